import { SedaxError } from '../../overlay/errors.js'
import type { Authority } from '../../src/broker/policy/authority.js'
import type { Random } from '../random.js'
import type { SimulatedMesh } from './mesh.js'
import type { SimulatedNode } from './node.js'
import { outcomeOf } from './world.js'

/** All that the clients of a seeded run publish. */
export const sealedFilters = ['pmu/#', 'event/#', '$fleet/#']

/** Seals them for some of the nodes. The others, and all that join later, hold and pass on what they cannot read. */
export async function sealTopics(mesh: SimulatedMesh, random: Random): Promise<void> {
  const first = random.pick(mesh.nodes)
  const grantees = mesh.nodes.filter((node) => node === first || random.next() < 0.6)
  const known = grantees.map((node) => node.known)
  for (const filter of sealedFilters) {
    const decree = mesh.world.registry.decree(mesh.nowMs, (authority) => authority.grant(filter, known))
    await outcomeOf(mesh.world, 'the seals to spread', first.broker.enact(decree))
  }
  mesh.grantees = grantees
}

/** Hands a decree to one of `nodes` that is serving, without waiting. That node may fail before it has passed it on. */
export function proclaim(
  mesh: SimulatedMesh,
  nodes: readonly SimulatedNode[],
  act: (authority: Authority) => Uint8Array,
): void {
  const herald = nodes.find(({ isServing }) => isServing)
  herald?.broker.enact(mesh.world.registry.decree(mesh.nowMs, act)).catch(unlessABug)
}

export function unlessABug(error: unknown): void {
  if (!(error instanceof SedaxError)) throw error
}

import { SedaxError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import type { Random } from '../random.js'
import type { SimulatedMesh } from './mesh.js'
import type { SimulatedNode } from './node.js'

/** Begins a fault, and returns how to end it. */
type Fault = (mesh: SimulatedMesh, random: Random) => () => void

const faults = {
  kill: (mesh, random) => downAndUp([random.pick(running(mesh))], (node) => node.kill()),
  killSeveral: (mesh, random) => downAndUp(someOf(mesh, random), (node) => node.kill()),
  powerCut: (mesh, random) => downAndUp([random.pick(running(mesh))], (node) => node.cutPower()),
  blackout: (mesh) => downAndUp(running(mesh), (node) => node.cutPower()),
  lostDisk: (mesh, random) => downAndUp([random.pick(running(mesh))], (node) => node.loseDisk()),
  pause(mesh, random) {
    const node = random.pick(running(mesh))
    node.pause()
    return () => node.resume()
  },
  partition(mesh, random) {
    mesh.partition(random.next() < 0.5 ? undefined : someOf(mesh, random))
    return () => mesh.reconnect()
  },
  join(mesh, random) {
    mesh.join(undefined, random.pick(running(mesh)))
    return () => undefined
  },
  moves(mesh, random) {
    // Two operators at once, who may well pick the same topic. Either may fail with its node, or be refused.
    for (const node of [random.pick(running(mesh)), random.pick(running(mesh))].filter(({ isServing }) => isServing)) {
      node.broker
        .move(`pmu/${random.below(2)}/voltage`, random.pick(mesh.nodes).id, random.next() < 0.5)
        .catch(unlessABug)
    }
    return () => undefined
  },
  drain(mesh, random) {
    const node = random.pick(running(mesh))
    const broker = node.isServing ? node.broker : undefined
    broker?.drain().catch(unlessABug)
    return () => {
      if (node.isDrained) node.broker.undrain().catch(unlessABug)
    }
  },
  congestion({ world }, random) {
    Object.assign(world.network, { congestion: random.between(0.01, 0.3), jitterMs: random.between(0, 100) })
    return () => Object.assign(world.network, { congestion: 0, jitterMs: 0 })
  },
  slowDisk(mesh, random) {
    const { disk } = random.pick(running(mesh))
    const { syncMs } = disk
    disk.syncMs = random.between(50, 1500)
    return () => (disk.syncMs = syncMs)
  },
  fullDisk(mesh, random) {
    const { disk } = random.pick(running(mesh))
    disk.isFull = true
    return () => (disk.isFull = false)
  },
} satisfies Record<string, Fault>

export type FaultName = keyof typeof faults
export const faultNames = Object.keys(faults) as FaultName[]

/** Puts the mesh through one episode of one or two faults at once, and ends them. Returns those that it drew. */
export async function suffer(mesh: SimulatedMesh, random: Random): Promise<FaultName[]> {
  const drawn: FaultName[] = []
  const endings: (() => void)[] = []
  for (const name of new Set([random.pick(faultNames), random.pick(faultNames)])) {
    if (drawn.length > 0 && (random.next() < 0.5 || running(mesh).length === 0)) break
    // Promise 1 covers a lost disk only when every message has had time to get its second copy.
    if (name === 'lostDisk' && (drawn.length > 0 || !(await hasAllCopies(mesh)))) continue
    mesh.world.trace('mesh', `suffers ${name}`)
    endings.push(faults[name](mesh, random))
    mesh.world.disturbed()
    drawn.push(name)
    // From a blink to longer than every timeout.
    await mesh.advance(20 * 1500 ** random.next())
  }
  for (const end of endings) end()
  mesh.world.disturbed()
  await mesh.advance(random.between(0.01, 2) * second)
  return drawn
}

async function hasAllCopies(mesh: SimulatedMesh): Promise<boolean> {
  if (mesh.nodes.length < 2 || mesh.world.level < 3) return false
  await mesh.settle()
  const { publications } = mesh.world
  await mesh.advance(second)
  return publications.every(({ acknowledgedMs, heldSinceMs }) => acknowledgedMs === undefined || heldSinceMs.size > 1)
}

function unlessABug(error: unknown): void {
  if (!(error instanceof SedaxError)) throw error
}

function downAndUp(nodes: readonly SimulatedNode[], takeDown: (node: SimulatedNode) => void): () => void {
  nodes.forEach(takeDown)
  return () => nodes.forEach((node) => node.start())
}

function running(mesh: SimulatedMesh): SimulatedNode[] {
  return mesh.nodes.filter(({ isUp }) => isUp)
}

function someOf(mesh: SimulatedMesh, random: Random): SimulatedNode[] {
  const share = random.between(0.1, 0.6)
  return running(mesh).filter(() => random.next() < share)
}

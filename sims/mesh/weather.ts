import { second } from '../../overlay/runtime.js'
import type { StoredRun } from '../../src/broker/store.js'
import type { Random } from '../random.js'
import { type AnyFaultName, type Ending, faults } from './faults.js'
import type { SimulatedMesh } from './mesh.js'
import type { SimulatedNode } from './node.js'

/** Promise 1 covers these only when every message has had time to get its second copy. */
const destructive: readonly AnyFaultName[] = ['lostDisk', 'flippedBits', 'churn']
/** Each takes one replica of some topics away, or takes all nodes away and brings them back together. */
const outages: readonly AnyFaultName[] = ['kill', 'powerCut', 'blackout', 'fullDisk', 'failedSync', ...destructive]
/** Each may put both out of reach, or leave a gateway running that is taken for dead. */
const splitting: readonly AnyFaultName[] = [
  'killSeveral',
  'pause',
  'suspend',
  'partition',
  'oneWayPartition',
  'flappingPartition',
  'severedPair',
]
/** Few seeds have switches, so these are drawn twice as often there. */
const ofSwitches: readonly AnyFaultName[] = ['lostDatagrams', 'controllerDown']
/** Enough to notice an outage, and to copy what it has left single. */
const recopyMs = 8 * second

/** The faults of one seeded run. A mild one has a single outage at a time and no splits, so that nothing may repeat in it. */
export class Weather {
  readonly suffered: AnyFaultName[] = []
  readonly episodes: { readonly fromMs: number; untilMs: number }[] = []
  /** When some topic's replicas may first have been out of some gateway's reach. */
  splitMs = Infinity
  #outageMs = -Infinity

  constructor(
    private readonly mesh: SimulatedMesh,
    private readonly random: Random,
    private readonly isMild: boolean,
  ) {}

  /** Puts the mesh through one or two faults at once, and ends them. */
  async episode(): Promise<void> {
    const { mesh, random } = this
    const possible = [
      ...(Object.keys(faults) as AnyFaultName[]).filter(
        (name) => !ofSwitches.includes(name) && (name !== 'keyRotation' || mesh.grantees !== undefined),
      ),
      ...(mesh.world.multicast ? [...ofSwitches, ...ofSwitches] : []),
    ]
    const choice = this.isMild ? possible.filter((name) => !splitting.includes(name)) : possible
    const drawn: AnyFaultName[] = []
    const endings: Ending[] = []
    const episode = { fromMs: mesh.nowMs, untilMs: Infinity }
    this.episodes.push(episode)
    for (const name of new Set([random.pick(choice), random.pick(choice)])) {
      if (drawn.length > 0 && (random.next() < 0.5 || !mesh.nodes.some(({ isUp }) => isUp))) break
      if (!(await this.#makeWayFor(name, drawn))) continue
      mesh.world.trace('mesh', `suffers ${name}`)
      const hasHitSpareCopy = watchSpareCopies(mesh)
      endings.push(faults[name](mesh, random))
      if (hasHitSpareCopy()) this.#split()
      mesh.world.disturbed()
      drawn.push(name)
      // From a blink to longer than every timeout.
      await mesh.advance(random.next() < 0.2 ? random.between(12, 26) * second : 20 * 400 ** random.next())
    }
    mesh.world.trace('mesh', `recovers from ${drawn.join(' and ') || 'nothing'}`)
    await Promise.all(endings.map((end) => end()))
    mesh.world.disturbed()
    episode.untilMs = mesh.nowMs
    if (this.#outageMs === Infinity) this.#outageMs = mesh.nowMs
    this.suffered.push(...drawn)
    await mesh.advance(random.between(0.01, 2) * second)
  }

  /** Returns whether the fault may begin now. */
  async #makeWayFor(name: AnyFaultName, drawn: readonly AnyFaultName[]): Promise<boolean> {
    const { mesh } = this
    const isOutage = outages.includes(name)
    if (this.isMild && isOutage) {
      if (this.#outageMs === Infinity) return false
      await mesh.advance(this.#outageMs + recopyMs - mesh.nowMs)
    }
    if (destructive.includes(name) && (drawn.length > 0 || !(await hasAllCopies(mesh)))) return false
    const isLone = mesh.nodes.filter(({ hasCell }) => hasCell).length < 2
    // A leaf whose only node fails is an island.
    const strandsLeaf = isLone && mesh.nodes.length > 1
    const mayHitLastCopy = isOutage && (strandsLeaf || mesh.nowMs < this.#outageMs + recopyMs)
    if (splitting.includes(name) || mayHitLastCopy) this.#split()
    // What a lone node has acknowledged is single until a newcomer has copied it, just as after an outage.
    if (isOutage || (isLone && name === 'join')) this.#outageMs = Infinity
    return true
  }

  #split(): void {
    this.splitMs = Math.min(this.splitMs, this.mesh.nowMs)
  }
}

/**
 * Flipped bits leave a run with only its spare copy, on another node, until a read or the scrub finds them.
 * The function that is returned tells whether such a copy has gone out of service since.
 */
export function watchSpareCopies({ nodes }: SimulatedMesh): () => boolean {
  const serves = ({ isUp, disk }: SimulatedNode, stored: StoredRun): boolean =>
    isUp && disk.failure === undefined && disk.holds(stored)
  const unmended = nodes.flatMap(({ disk }) => disk.struck.filter((stored) => !disk.holds(stored)))
  const spares = unmended.flatMap((stored) => nodes.flatMap((node) => (serves(node, stored) ? { node, stored } : [])))
  return () => spares.some(({ node, stored }) => !serves(node, stored))
}

async function hasAllCopies(mesh: SimulatedMesh): Promise<boolean> {
  if (mesh.nodes.length < 2 || mesh.world.level < 3) return false
  await mesh.settle()
  const { publications } = mesh.world
  const deadlineMs = mesh.nowMs + recopyMs
  const hasSingleCopy = watchSingleCopies(mesh)
  await mesh.advance(second)
  while (hasSingleCopy() && mesh.nowMs < deadlineMs) await mesh.advance(second)
  return publications.every(({ acknowledgedMs, heldSinceMs }) => acknowledgedMs === undefined || heldSinceMs.size > 1)
}

/**
 * Devices' messages, sessions and values are not among the publications, so they are looked for on the disks. The function that is
 * returned tells whether any run that is on one disk alone now still is.
 */
export function watchSingleCopies({ nodes }: SimulatedMesh): () => boolean {
  const isSingle = (stored: StoredRun): boolean => nodes.filter(({ disk }) => disk.holds(stored)).length === 1
  const singles = nodes.flatMap(({ disk }) => disk.runs()).filter(isSingle)
  return () => singles.some(isSingle)
}

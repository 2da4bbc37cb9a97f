import { day, second } from '../../overlay/runtime.js'
import { decodePacket, encodePacket } from '../../src/network/codec.js'
import type { RunRecord, Violation } from '../checkers/record.js'
import { checkWallClocksDecideNothing } from '../checkers/wall-clocks-decide-nothing.js'
import { Random } from '../random.js'
import { SimulationTimeout } from '../world/timeline.js'
import { type FaultName, faultNames, suffer } from './faults.js'
import { SimulatedMesh } from './mesh.js'
import { Workload } from './workload.js'

const trafficMs = 5 * second
const episodes = 4
/** Under faults, one seed in this many is run a second time, with wild wall clocks and through the wire format. */
const rerunEvery = 4

export interface SeededRunsOptions {
  readonly nodes: number
  readonly firstSeed: number
  readonly lastSeed: number
  readonly faults: 'none' | 'all'
  readonly trace?: (line: string) => void
  readonly onSeedDone?: () => void
}

export interface SeededRunsResult {
  runs: number
  acknowledged: number
  delivered: number
  lost: number
  duplicated: number
  reordered: number
  /** Delivered late, as promise 3 allows. */
  late: number
  converged: boolean
  /** From a message's gateway to its topic's primary, over the publishes that left their gateway. */
  meanHops: number
  readonly faults: Record<FaultName, number>
  readonly failures: { readonly seed: number; readonly violations: readonly Violation[] }[]
}

interface Outcome {
  readonly record: RunRecord
  readonly violations: Violation[]
  readonly converged: boolean
  readonly faults: readonly FaultName[]
  readonly routes: number
  readonly hops: number
}

/** For each seed: builds a mesh by the real protocol, runs clients on it through faults, heals it, and checks it. */
export async function runSeeds(options: SeededRunsOptions): Promise<SeededRunsResult> {
  const faults = Object.fromEntries(faultNames.map((name) => [name, 0])) as Record<FaultName, number>
  const totals = { runs: 0, acknowledged: 0, delivered: 0, lost: 0, duplicated: 0, reordered: 0, late: 0 }
  const result: SeededRunsResult = { ...totals, converged: true, meanHops: 0, faults, failures: [] }
  let [routes, hops] = [0, 0]
  for (let seed = options.firstSeed; seed <= options.lastSeed; seed++) {
    const outcome = await runSeed(seed, options, false)
    const { record, violations } = outcome
    if (options.faults === 'all' && seed % rerunEvery === 0) {
      const rerun = await runSeed(seed, { ...options, trace: undefined }, true)
      violations.push(...checkWallClocksDecideNothing(record, rerun.record))
    }
    const deliveries = record.subscribers.flatMap((subscriber) => subscriber.deliveries)
    result.runs++
    result.acknowledged += record.publications.filter(({ acknowledgedMs }) => acknowledgedMs !== undefined).length
    result.delivered += deliveries.length
    result.late += deliveries.filter(({ late }) => late).length
    result.converged &&= outcome.converged
    for (const { kind } of violations)
      if (kind === 'lost' || kind === 'duplicated' || kind === 'reordered') result[kind]++
    for (const name of outcome.faults) faults[name]++
    if (violations.length > 0 || !outcome.converged) result.failures.push({ seed, violations })
    routes += outcome.routes
    hops += outcome.hops
    options.onSeedDone?.()
  }
  result.meanHops = routes === 0 ? 0 : hops / routes
  return result
}

async function runSeed(seed: number, { nodes, faults, trace }: SeededRunsOptions, isRerun: boolean): Promise<Outcome> {
  const mesh = new SimulatedMesh({ nodes, seed, trace })
  const suffered: FaultName[] = []
  let [routes, hops] = [0, 0]
  mesh.tap = (packet) => {
    if (packet.message.type === 'publish') {
      hops++
      if (packet.route?.hops === 1) routes++
    }
    return isRerun ? (decodePacket(encodePacket(packet)) ?? packet) : packet
  }
  const wild = new Random(seed, 3)
  if (isRerun) mesh.wallOffsetMs = () => wild.between(-3650, 3650) * day

  const outcome = (violations: Violation[], converged: boolean): Outcome => {
    return { record: mesh.record(), violations, converged, faults: suffered, routes, hops }
  }
  try {
    await mesh.populate(nodes)
    const workload = new Workload(mesh, new Random(seed, 1))
    await mesh.advance(trafficMs)
    const chance = new Random(seed, 2)
    for (let episode = 0; faults === 'all' && episode < episodes; episode++)
      suffered.push(...(await suffer(mesh, chance)))
    workload.stop()
    return outcome(await mesh.violationsAtRest(), true)
  } catch (error) {
    if (!(error instanceof SimulationTimeout)) throw error
    return outcome([{ promise: 3, kind: 'stalled', text: error.message }, ...mesh.check()], false)
  }
}

import { Timeline } from '../../world/timeline.js'
import type { Group, Job, Plan } from './expansion.js'
import { Latencies } from './latencies.js'
import type { Network } from './network.js'

export interface Publication {
  readonly atMs: number
  readonly name: number
  readonly router: number
}

export interface Conditions {
  readonly network: Network
  /** In order of time. */
  readonly publications: readonly Publication[]
  readonly hopMs: number
  /** What a rendezvous point needs for one multicast or one crossing. */
  readonly unitMs: number
  /** A wait longer than this sets off the one split. */
  readonly splitAtWaitMs: number
}

export interface System {
  readonly plan: Plan
  /** The plan for later publications, from the count of each name's publications so far. */
  readonly split?: (loads: readonly number[]) => Plan
}

export interface Outcome {
  /** Of the first copy that each subscriber gets. */
  readonly latencies: Latencies
  /** Further copies. */
  readonly repeats: number
  /** One for each link that a packet crosses. */
  readonly packetHops: number
  readonly crossings: number
  /** The units of work of each rendezvous point. */
  readonly work: readonly [number, number]
  readonly splitAtMs: number | undefined
}

/** Each rendezvous point serves its packets one at a time, in order of arrival. Nothing else has a queue. */
export async function simulate(conditions: Conditions, system: System): Promise<Outcome> {
  const { network, publications, hopMs, unitMs, splitAtWaitMs } = conditions
  const hopsApart = network.trees[0].hops[network.trees[1].root] ?? 0
  const timeline = new Timeline()
  const freeAtMs: [number, number] = [0, 0]
  const work: [number, number] = [0, 0]
  const latencies = new Latencies()
  const totals = { repeats: 0, packetHops: 0, crossings: 0 }
  const loads = system.plan.map(() => 0)
  let { plan } = system
  let splitAtMs: number | undefined
  let [published, underWay] = [0, 0]

  const send = (job: Job, leavesMs: number, hops: number, publishedMs: number, served: Set<Group>): void => {
    totals.packetHops += hops
    underWay++
    timeline.at(leavesMs + hops * hopMs, () => {
      underWay--
      serve(job, publishedMs, served)
    })
  }

  const serve = ({ point, crossings, groups }: Job, publishedMs: number, served: Set<Group>): void => {
    let atMs = Math.max(timeline.nowMs, freeAtMs[point])
    if (system.split && splitAtMs === undefined && atMs - timeline.nowMs > splitAtWaitMs) {
      splitAtMs = timeline.nowMs
      plan = system.split(loads)
    }
    for (const crossing of crossings) send(crossing, (atMs += unitMs), hopsApart, publishedMs, served)
    for (const group of groups) {
      atMs += unitMs
      totals.packetHops += group.links
      if (served.has(group)) totals.repeats += group.hops.length
      else for (const hops of group.hops) latencies.add(publishedMs, atMs + hops * hopMs - publishedMs)
      served.add(group)
    }
    freeAtMs[point] = atMs
    work[point] += crossings.length + groups.length
    totals.crossings += crossings.length
  }

  const publishNext = (): void => {
    const publication = publications[published]
    if (!publication) return
    const { atMs, name, router } = publication
    timeline.at(atMs, () => {
      const served = new Set<Group>()
      for (const job of plan[name] ?? []) send(job, atMs, network.trees[job.point].hops[router] ?? 0, atMs, served)
      loads[name] = (loads[name] ?? 0) + 1
      published++
      publishNext()
    })
  }

  publishNext()
  await timeline.until('the last delivery', () => published === publications.length && underWay === 0, Infinity)
  return { latencies, ...totals, work, splitAtMs }
}

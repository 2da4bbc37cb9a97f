import { finish, partition } from '../../../balancer/namespace/partition.js'
import type { Random } from '../../random.js'
import { sum } from '../estimate.js'
import { type Categories, generateCategories } from './categories.js'
import { type Audience, crossingByName, crossingOnce, hierarchical } from './expansion.js'
import { generateNetwork } from './network.js'
import type { Conditions, Outcome, Publication, System } from './queues.js'

/** Section VI-B's moderate workload. Rates are publications a second, and one rendezvous point copes below `copesRate`. */
export const moderate = { firstRate: 1500, lastRate: 2000, copesRate: 1700, copies: 60, subscribers: 6 } as const

/** The paper gives neither. */
const assumed = { hopMs: 2, splitAtWaitMs: 100 } as const

export const systemNames = [
  'Hierarchical names',
  'One rendezvous point',
  'Random split',
  'Our split',
  'Our split, crossing once',
] as const

export type SystemName = (typeof systemNames)[number]
export type Outcomes = Readonly<Record<SystemName, Outcome>>

export interface Scenario extends Categories, Audience, Conditions {}

/** Each item is published `copies` times. */
export function generateScenario(random: Random, copies: number = moderate.copies): Scenario {
  const { graph, items } = generateCategories(random)
  const network = generateNetwork(random)
  const anyRouter = (): number => random.pick(network.edgeRouters)
  const subscribers = items.map(() => Array.from({ length: moderate.subscribers }, anyRouter))
  const names = random.shuffled(items.flatMap((count, name) => Array<number>(count * copies).fill(name)))
  let atMs = 0
  const publications = names.map((name, index): Publication => {
    // The square of a rate that rises evenly in time rises evenly with the count.
    const { firstRate, lastRate } = moderate
    const rate = Math.sqrt(firstRate ** 2 + ((lastRate ** 2 - firstRate ** 2) * index) / names.length)
    atMs -= (1000 * Math.log(1 - random.next())) / rate
    return { atMs, name, router: anyRouter() }
  })
  const unitMs = 1000 / (moderate.copesRate * meanReachOf({ graph, items }))
  return { graph, items, network, subscribers, publications, unitMs, ...assumed }
}

/** How many names a publication reaches. */
function meanReachOf({ graph, items }: Categories): number {
  return sum(graph.names.map((text, name) => graph.reach(text, 'children').length * (items[name] ?? 0))) / sum(items)
}

export function systemsOf(audience: Audience, random: Random): Record<SystemName, System> {
  const { graph } = audience
  const plan = crossingByName(audience, new Uint8Array(graph.names.length))
  const halves = Uint8Array.from(random.shuffled(graph.names.map((_, name) => name % 2)))
  // Systems are alike until they split, so both of ours ask for the cut of the same loads.
  let sides: Uint8Array | undefined
  const ours = (loads: readonly number[]): Uint8Array => (sides ??= finish(partition(graph, loads)).sides)
  return {
    'Hierarchical names': { plan: hierarchical(audience, random) },
    'One rendezvous point': { plan },
    'Random split': { plan, split: () => crossingByName(audience, halves) },
    'Our split': { plan, split: (loads) => crossingByName(audience, ours(loads)) },
    'Our split, crossing once': { plan, split: (loads) => crossingOnce(audience, ours(loads)) },
  }
}

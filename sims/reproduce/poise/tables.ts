import { sum } from '../estimate.js'
import { beside, type ComparisonTable } from '../tables.js'
import type { Costs } from './cuts.js'
import { inputs, tableOne, tableTwo } from './published.js'
import type { Outcome } from './queues.js'
import { moderate, type Outcomes, type SystemName, systemNames } from './scenario.js'

export interface Run {
  /** In the order of table I. */
  readonly costs: readonly Costs[]
  readonly generated: typeof inputs
  readonly outcomes: Outcomes
}

export function tablesOf(runs: readonly Run[]): ComparisonTable[] {
  return [cutsTable(runs), inputsTable(runs), systemsTable(runs), workTable(runs)]
}

function cutsTable(runs: readonly Run[]): ComparisonTable {
  return {
    title: 'Table I: the cost of a cut, as a multiple of the optimum',
    note:
      "Each run has its own random graphs of the paper's sizes, with loads from 0 to 100, so only ratios compare. The " +
      'optimum is exhaustive. Our static cut stands beside METIS, and our search alone beside METIS with Tabu search.',
    kind: 'measurements',
    headings: ['Names', 'Links', 'Our optimum', 'Search found it', 'Static cut', 'Search'],
    rows: tableOne.map(({ names, links, optimum, metis, poise }, index) => {
      const costs = runs.flatMap((run) => run.costs[index] ?? [])
      const found = costs.filter((one) => one.searched === one.optimum).length
      return {
        setting: [names, links, meanOf(costs, (one) => one.optimum).toFixed(0), `${found} of ${costs.length}`].map(
          String,
        ),
        figures: [
          beside(
            meanOf(costs, (one) => one.static / one.optimum),
            metis / optimum,
          ),
          beside(
            meanOf(costs, (one) => one.searched / one.optimum),
            poise / optimum,
          ),
        ],
      }
    }),
  }
}

function inputsTable(runs: readonly Run[]): ComparisonTable {
  const labels = [
    ['Names', 'names'],
    ['Links', 'links'],
    ['Hierarchical names', 'hierarchicalNames'],
    ['Publications', 'publications'],
    ['Deliveries', 'deliveries'],
  ] as const
  return {
    title: 'The generated namespace',
    note: "The paper's Wikipedia categories are not at hand. Ours are generated to have these counts, which are inputs and not results.",
    kind: 'percentages',
    headings: ['Of', 'Count'],
    rows: labels.map(([label, key]) => ({
      setting: [label],
      figures: [
        beside(
          meanOf(runs, ({ generated }) => generated[key]),
          inputs[key],
        ),
      ],
    })),
  }
}

function systemsTable(runs: readonly Run[]): ComparisonTable {
  const single: SystemName = 'One rendezvous point'
  return {
    title: 'Table II: latency and traffic under rising load',
    note:
      `The service rate is that at which one rendezvous point just copes with ${moderate.copesRate} publications a second. ` +
      'Traffic counts each packet on each link. The last row crosses between parts as the daemon does, and is not in the paper.',
    kind: 'percentages',
    headings: ['System', 'Range of the runs (ms)', 'Mean latency (ms)', 'Traffic (% of one point)'],
    rows: systemNames.map((name) => {
      const latencies = runs.map(({ outcomes }) => outcomes[name].latencies.totalMs / outcomes[name].latencies.count)
      const traffic = meanOf(runs, ({ outcomes }) => (100 * outcomes[name].packetHops) / outcomes[single].packetHops)
      const [theirs, theirSingle] = [tableTwo[name], tableTwo[single]]
      return {
        setting: [name, `${Math.min(...latencies).toFixed(1)} to ${Math.max(...latencies).toFixed(1)}`],
        figures: [
          beside(sum(latencies) / runs.length, theirs?.latencyMs),
          beside(traffic, theirs && theirSingle && (100 * theirs.gigabits) / theirSingle.gigabits),
        ],
      }
    }),
  }
}

function workTable(runs: readonly Run[]): ComparisonTable {
  return {
    title: 'Where the work goes',
    note: "A unit of work is a multicast or a crossing. A repeat is a subscriber's further copy, which counts as traffic only.",
    kind: 'measurements',
    headings: [
      'System',
      'Split at (s)',
      'Longest latency (s)',
      'Units a publication',
      'Crossings a publication',
      'Repeats (%)',
      'Packet hops (millions)',
    ],
    rows: systemNames.map((name) => {
      const splitsMs = runs.flatMap(({ outcomes }) => outcomes[name].splitAtMs ?? [])
      const measures: ((outcome: Outcome, publications: number) => number)[] = [
        ({ latencies }) => latencies.maxMs / 1000,
        ({ work }, publications) => sum(work) / publications,
        ({ crossings }, publications) => crossings / publications,
        ({ repeats, latencies }) => (100 * repeats) / latencies.count,
        ({ packetHops }) => packetHops / 1e6,
      ]
      return {
        setting: [name, splitsMs.length > 0 ? meanOf(splitsMs, (atMs) => atMs / 1000).toFixed(0) : 'never'],
        figures: measures.map((measure) => ({
          ours: meanOf(runs, ({ outcomes, generated }) => measure(outcomes[name], generated.publications)),
        })),
      }
    }),
  }
}

function meanOf<Item>(items: readonly Item[], measure: (item: Item) => number): number {
  return sum(items.map(measure)) / items.length
}

import type { Random } from '../../random.js'
import { type Estimate, ratioOf } from '../estimate.js'
import { alm, audienceOf, type Cost, type Method, ofm, ourTrees } from './methods.js'
import { line, type Network, tree } from './networks.js'
import { populate, type Resources, resourcesOf } from './resources.js'

/** One run at one setting, by curve. */
export type Sample<Measures> = Readonly<Record<string, Measures>>

export interface Experiment<Measures> {
  readonly figure: number
  readonly title: string
  readonly settingTitle: string
  readonly settings: readonly number[]
  sample(setting: number, random: Random): Sample<Measures>
}

export interface Outcome<Measures> {
  readonly experiment: Experiment<Measures>
  /** By run, and then by setting. */
  readonly runs: readonly (readonly Sample<Measures>[])[]
}

export const curves = {
  alm: 'ALM',
  local: 'ALM-LA',
  ofm: 'OFM',
  ours: 'sedax trees',
  randomIds: 'ALM-LA, random ids',
} as const

/** Section 4.1. Its text does not give the range of the subscribers, so that is ours. */
export const usual = { clusters: 16, subscribers: 100 }
const subscriberCounts = [3, 10, 30, 100, 300, 1000, 3000]
const clusterCounts = [4, 8, 16, 32, 64, 128]

/** All methods meet the same subscribers. */
export function compare(network: Network, subscribers: number, random: Random): Sample<Cost> {
  const audience = audienceOf(network, subscribers, random)
  const methods: [string, Method][] = [
    [curves.alm, alm('none')],
    [curves.local, alm('sorted')],
    [curves.ofm, ofm],
    [curves.ours, ourTrees],
  ]
  if (network.name === 'Line') methods.push([curves.randomIds, alm('random')])
  return Object.fromEntries(methods.map(([curve, method]) => [curve, method(audience, random)]))
}

function bySubscribers(figure: number, network: Network): Experiment<Cost> {
  return {
    figure,
    title: `${network.name} of ${network.clusters} clusters`,
    settingTitle: 'Subscribers',
    settings: subscriberCounts,
    sample: (subscribers, random) => compare(network, subscribers, random),
  }
}

function byClusters(networkOf: (clusters: number) => Network): Experiment<Cost> {
  return {
    figure: 10,
    title: `${networkOf(usual.clusters).name} with ${usual.subscribers} subscribers`,
    settingTitle: 'Clusters',
    settings: clusterCounts,
    sample: (clusters, random) => compare(networkOf(clusters), usual.subscribers, random),
  }
}

export const deliveries: readonly Experiment<Cost>[] = [
  bySubscribers(8, line(usual.clusters)),
  bySubscribers(9, tree(usual.clusters)),
  byClusters(tree),
  byClusters(line),
]

export const switchResources: Experiment<Resources> = {
  figure: 12,
  title: `What one topic takes in ${usual.clusters} clusters`,
  settingTitle: 'Subscribers',
  settings: [1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000],
  sample: (subscribers, random) =>
    Object.fromEntries(
      Object.entries({ uniform: 0, Zipf: 1 }).flatMap(([spread, exponent]) => {
        const population = populate(usual.clusters, subscribers, exponent, random)
        return [tree(usual.clusters), line(usual.clusters)].map((network) => [
          `${network.name}, ${spread}`,
          resourcesOf(network, population),
        ])
      }),
    ),
}

export function curvesOf({ runs }: Outcome<unknown>): string[] {
  return Object.keys(runs[0]?.[0] ?? {})
}

export function meanOf<Measure extends string>(
  { experiment, runs }: Outcome<Record<Measure, number>>,
  curve: string,
  measure: Measure,
  setting: number,
): Estimate {
  const place = experiment.settings.indexOf(setting)
  return ratioOf(runs.map((samples) => [samples[place]?.[curve]?.[measure] ?? NaN, 1]))
}

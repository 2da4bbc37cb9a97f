import type { Level } from '../../balancer/load-model.js'
import { areaAndCentre } from '../../balancer/polygons.js'
import type { Atlas } from './atlas.js'
import type { Experiment, Moved, Placements, RunResult } from './experiment.js'
import { QuietMesh, type Topic } from './quiet-mesh.js'
import { atlasFor, chanceFor, topicsFor } from './setting.js'

/** Rebalancing goes through all the topics in rounds, and ends after one that moves no more than this share of them. */
const settledShare = 0.02
const maxRounds = 20

/** Adds the topics one after another, with a decision for each (section VI-A). Runs count from 0. */
export function runOnce(experiment: Experiment, run: number): RunResult {
  return perform(experiment, run).result
}

export function runWithPlacements(experiment: Experiment, run: number): RunResult & { placements: Placements } {
  const { result, atlas, topics } = perform(experiment, run)
  const nodes = atlas.sites.map(({ at, outline }) => ({ at, cell: outline }))
  return {
    ...result,
    placements: { lattice: atlas.lattice, nodes, topics: topics.map(({ at, load }) => ({ at, load })) },
  }
}

function perform(experiment: Experiment, run: number): { result: RunResult; atlas: Atlas; topics: Topic[] } {
  const atlas = atlasFor(experiment, run)
  const topics = topicsFor(experiment, run, atlas)
  const mesh = new QuietMesh(atlas, experiment.strategy, chanceFor('decisions', experiment, run).next)
  for (const topic of topics) mesh.place(topic)
  const messagesPerDecision = mesh.messages / topics.length
  const moved = experiment.rebalance ? rebalance(mesh, topics, experiment.strategy.level) : undefined

  const { sites } = atlas
  const meanUse = sum(topics, ({ load }) => load) / sum(sites, ({ account }) => account.capacity)
  const percentAt = (level: Level): number[] => sites.map(({ account }) => (100 * account.useAt(level)) / meanUse)
  const areas = sites.map(({ outline }) => areaAndCentre(outline).area)
  const meanArea = sum(areas, (area) => area) / areas.length
  const result = {
    loads: { l1: percentAt(1), l2: percentAt(2), l3: percentAt(3) },
    cellAreas: areas.map((area) => (100 * area) / meanArea),
    messagesPerDecision,
    delegated: (100 * topics.filter(({ home, at }) => at !== home).length) / topics.length,
    ...(moved && { moved }),
  }
  return { result, atlas, topics }
}

function rebalance(mesh: QuietMesh, topics: readonly Topic[], level: Level): Moved {
  const movedTopics = new Set<Topic>()
  const messagesBefore = mesh.messages
  let [moves, copied] = [0, 0]
  const largestFirst = topics.toSorted((a, b) => b.load - a.load)
  for (let round = 0, before = -Infinity; round < maxRounds && moves - before > settledShare * topics.length; round++) {
    before = moves
    for (const topic of largestFirst) {
      const copies = mesh.reconsider(topic)
      if (copies === undefined) continue
      movedTopics.add(topic)
      moves++
      copied += copies * topic.load
    }
  }
  return {
    moves: (100 * moves) / topics.length,
    topics: (100 * movedTopics.size) / topics.length,
    copied: (100 * copied) / (sum(topics, ({ load }) => load) * Math.min(level, 2)),
    messages: (mesh.messages - messagesBefore) / topics.length,
  }
}

function sum<Item>(items: readonly Item[], valueOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + valueOf(item), 0)
}

import { availableParallelism } from 'node:os'
import { inspect } from 'node:util'
import { type StrategyName, strategyNames } from '../../balancer/strategies.js'
import { InputError } from '../../overlay/errors.js'
import { areaOf, boxAround, latticeSide, project } from '../../overlay/plane.js'
import type { Experiment, Layout, NamedLoad } from '../load/experiment.js'
import {
  defaultRuns,
  defaults,
  limits,
  loadMixes,
  type LoadOptions,
  type LoadSite,
  type RunOptions,
} from './options.js'

/** {@link RunOptions} that are checked and complete. */
export type Schedule = Required<RunOptions>

/** One experiment for each strategy, all on the same nodes and topics. */
export function planOf(
  strategies: readonly StrategyName[],
  options: Omit<LoadOptions, 'strategy'>,
): { experiments: Experiment[]; schedule: Schedule } {
  const { level = defaults.level, queries = defaults.queries, hops = defaults.hops, rebalance = false } = options
  checkStrategies(strategies, rebalance)
  checkWhole('The level', level, 1, 3)
  checkWhole('The number of queries', queries, 1, limits.queries)
  checkWhole('The number of hops', hops, 1, limits.hops)
  const nodes = nodesOf(options.nodes)
  const topics = topicsOf(options)
  const size = sizeOf({ nodes, topics })
  if (size.topics > limits.topics) {
    throw new InputError(
      `A run holds at most ${grouped(limits.topics)} topics, but this has ${grouped(size.topics)}. Give fewer topics.`,
    )
  }
  const schedule = scheduleOf(options, size.nodes)
  const experiments = strategies.map((name) => ({
    nodes,
    topics,
    strategy: { name, level, queries, hops },
    rebalance: rebalance && name === 'priced',
    seed: schedule.seed,
  }))
  return { experiments, schedule }
}

export function scheduleOf(options: RunOptions, nodes: number): Schedule {
  const { runs = defaultRuns(nodes), seed = defaults.seed, onProgress = () => undefined } = options
  const { workers = Math.min(availableParallelism(), limits.workers) } = options
  checkWhole(`With ${grouped(nodes)} nodes, the number of runs`, runs, 1, mostRuns(nodes))
  checkWhole('The seed', seed, 0, limits.seed)
  checkWhole('The number of workers', workers, 1, limits.workers)
  return { runs, seed, workers, onProgress }
}

export function sizeOf({ nodes, topics }: Pick<Experiment, 'nodes' | 'topics'>): { nodes: number; topics: number } {
  const count = typeof nodes === 'number' ? nodes : nodes.nodes.length
  return { nodes: count, topics: 'perNode' in topics ? topics.perNode * count : topics.length }
}

function mostRuns(nodes: number): number {
  return Math.min(limits.runs, Math.floor(limits.nodesTimesRuns / nodes))
}

function checkStrategies(strategies: readonly StrategyName[], rebalance: boolean): void {
  const choices = `Choose from ${strategyNames.join(', ')}.`
  if (strategies.length === 0) throw new InputError(`There is no strategy to simulate. ${choices}`)
  for (const [index, name] of strategies.entries()) {
    if (!strategyNames.includes(name)) throw new InputError(`There is no strategy ${inspect(name)}. ${choices}`)
    if (strategies.indexOf(name) < index) throw new InputError(`The strategy ${name} is listed twice. List it once.`)
  }
  if (rebalance && !strategies.includes('priced')) {
    throw new InputError('Only the strategy priced can rebalance. Choose priced, or do not ask to rebalance.')
  }
}

function nodesOf(nodes: LoadOptions['nodes']): Experiment['nodes'] {
  if (typeof nodes !== 'object') {
    checkWhole('The number of nodes', nodes, 1, limits.nodes)
    return nodes
  }
  checkWhole('The number of nodes', ('lattice' in nodes ? nodes.nodes : nodes).length, 1, limits.nodes)
  return checkedLayout('lattice' in nodes ? nodes : layoutOf(nodes))
}

function layoutOf(sites: readonly LoadSite[]): Layout {
  const area = areaOf(boxAround(sites))
  return { lattice: area, nodes: sites.map((site) => ({ at: project(area, site), capacity: site.capacity })) }
}

/** A copy, as the caller's objects may change during the runs, or hold what cannot be sent to a worker. */
function checkedLayout({ lattice: { width, height }, nodes }: Layout): Layout {
  checkWhole("The lattice's width", width, 1, latticeSide)
  checkWhole("The lattice's height", height, 1, latticeSide)
  if (width * height < nodes.length) {
    throw new InputError(`A lattice of ${width} by ${height} has no room for ${nodes.length} nodes. Give a larger one.`)
  }
  return {
    lattice: { width, height },
    nodes: nodes.map(({ at: { x, y }, capacity = 1 }, index) => {
      const node = `node ${index + 1}`
      checkWhole(`The x of ${node}`, x, 0, width - 1)
      checkWhole(`The y of ${node}`, y, 0, height - 1)
      if (Number.isFinite(capacity) && capacity > 0) return { at: { x, y }, capacity }
      throw new InputError(`The capacity of ${node} must be a number above 0, but it is ${inspect(capacity)}.`)
    }),
  }
}

function topicsOf({ loads = defaults.loads, topicsPerNode }: Omit<LoadOptions, 'strategy'>): Experiment['topics'] {
  if (typeof loads === 'object') {
    if (topicsPerNode === undefined) return checkedLoads(loads)
    throw new InputError('Named loads already say which topics there are. Leave out the topics per node, or use a mix.')
  }
  if (!loadMixes.includes(loads)) {
    throw new InputError(`There is no mix of loads ${inspect(loads)}. Choose ${loadMixes.join(' or ')}.`)
  }
  const perNode = topicsPerNode ?? defaults.topicsPerNode
  checkWhole('The number of topics per node', perNode, 1, limits.topics)
  return { perNode, loads }
}

function checkedLoads(loads: readonly NamedLoad[]): NamedLoad[] {
  const names = new Set<string>()
  let total = 0
  for (const { name, load } of loads) {
    if (typeof name !== 'string') throw new InputError(`A topic's name must be text, but one is ${inspect(name)}.`)
    if (names.has(name)) throw new InputError(`The topic "${name}" is listed twice. List it once, with its whole load.`)
    if (!(Number.isFinite(load) && load >= 0)) {
      throw new InputError(`The load of "${name}" must be a number of at least 0, but it is ${inspect(load)}.`)
    }
    names.add(name)
    total += load
  }
  if (total === 0) throw new InputError('There is no load to spread. Give at least one topic a load above 0.')
  if (total === Infinity) throw new InputError('The loads are too large to add up. Give them in a larger unit.')
  return loads.map(({ name, load }) => ({ name, load }))
}

function checkWhole(what: string, value: number, least: number, most: number): void {
  if (Number.isInteger(value) && value >= least && value <= most) return
  throw new InputError(`${what} must be a whole number from ${least} to ${grouped(most)}, but it is ${inspect(value)}.`)
}

function grouped(count: number): string {
  return count.toLocaleString('en')
}

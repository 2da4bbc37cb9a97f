import { Command, Option } from 'commander'
import { type Method, methods, type Plan, Planner } from '../balancer/stores/planner.js'
import { type Assignment, replicasByPopularity, sum, weightsOf } from '../balancer/stores/problem.js'
import { InputError } from '../overlay/errors.js'
import { Random } from '../sims/random.js'
import { loadSolver } from '../sims/solver.js'
import { meanHopsOf } from '../src/broker/stores/measured.js'
import { counted, size } from '../src/daemon/amounts.js'
import type { DemandOptions } from '../src/formats/demand.js'
import type { EdgeOptions } from '../src/formats/edges.js'
import { adminClient } from './admin-options.js'
import { examples, repeated, wholeNumber } from './flags.js'
import { addGraphOptions } from './graph-options.js'
import { note, printResult, rounded, table } from './output.js'
import { inputFromFiles, inputFromMesh, type PlanInput } from './plan-input.js'
import { administrator, printEnacted, signing, type SigningFlags } from './signing.js'
import { decimalOption } from './site-options.js'

interface Flags extends SigningFlags, EdgeOptions, DemandOptions {
  readonly topology?: string
  readonly demand?: string
  readonly stores: number
  readonly capacity: number
  readonly replicas: number
  readonly weighted?: boolean
  readonly method: Method
  readonly at?: string[]
  readonly topics?: number
  readonly seed: number
  readonly out?: string
  readonly apply?: boolean
}

const samples = [
  'sedax plan stores --topology wan.graphml --demand reads.csv --stores 4 --capacity 5 --replicas 2 --out ./charts',
  'sedax plan stores --stores 3 --capacity 10 --replicas 1 --apply --data ./mesh/node-1',
]
const unlimited =
  'greedy gives each topic its own best stores, as in the paper. It keeps neither to --stores nor to --capacity.'

export function planCommand(): Command {
  const clear = signing(
    new Command('clear').description("end the mesh's plan, so that its stores let go"),
    'sedax plan clear --data ./mesh/node-1',
  )
  clear.action(async (flags: SigningFlags) => {
    const line = 'The mesh has no plan now. What only its stores had will expire.'
    printEnacted(flags, { ...(await (await administrator(flags)).applyPlan(null)) }, line)
  })
  return new Command('plan')
    .description('say where history should be stored')
    .addCommand(storesCommand())
    .addCommand(clear)
    .addHelpText('after', examples(...samples))
}

function storesCommand(): Command {
  const command = new Command('stores')
    .description("place stores and give them topics, from files or from a running mesh's measured demand")
    .requiredOption('--stores <count>', 'the most nodes that may be stores', wholeNumber(1))
    .requiredOption('--capacity <count>', 'the most topics in one store', wholeNumber(1))
    .requiredOption('--replicas <count>', 'the stores that hold each topic', wholeNumber(1))
    .option('--weighted', 'give the room that is left to further replicas, by popularity')
    .addOption(new Option('--method <name>', 'how to plan').choices(methods).default('best'))
    .option('--at <node>', 'only these nodes may be stores, as when they stand already; may be repeated', repeated)
    .option('--seed <number>', 'one seed gives one result', wholeNumber(0), 1)
    .option('--out <dir>', 'draw the plan here')
    .optionsGroup('From files:')
    .addOption(
      new Option('--topology <file>', 'GraphML, or a CSV of from,to').conflicts(['data', 'url', 'apply', 'topics']),
    )
    .option('--demand <file>', 'a CSV of node,topic,rate')
  addGraphOptions(command)
    .addOption(decimalOption())
    .optionsGroup('From a running mesh:')
    .option('--topics <count>', 'plan for so many of the most read topics (default: as many as fit)', wholeNumber(1))
    .option('--apply', 'make the mesh follow the plan')
  return signing(command, ...samples).action(planStores)
}

async function planStores(flags: Flags): Promise<void> {
  const { stores, capacity, method } = flags
  if (flags.apply && method === 'greedy')
    throw new InputError(`${unlimited} So it cannot be applied. Choose another --method.`)
  const input = await inputOf(flags)
  const { topology, topics, labels } = input
  const replicas = flags.weighted
    ? replicasByPopularity(weightsOf(input), flags.replicas, stores, capacity)
    : topics.map(() => flags.replicas)
  const sites = flags.at ? sitesOf(flags.at, input) : input.sites
  const planner = new Planner({ ...input, stores, capacity, replicas }, { sites, random: new Random(flags.seed).next })
  const plan: Plan & { lowerBound?: number } = method === 'best' ? await planner.best(loadSolver) : planner.plan(method)
  if (method === 'greedy') note(`warning: ${unlimited}`)

  const { traffic, lowerBound } = plan
  const topicsOf = (store: number): string[] => topics.filter((_, topic) => plan.assignment[topic]?.includes(store))
  const namesOf = (nodes: readonly number[] = []): string[] => nodes.map((node) => topology.names[node] ?? '')
  const standing =
    lowerBound === undefined
      ? ''
      : lowerBound === traffic
        ? ' No plan has less.'
        : ` No plan has less than ${rounded(lowerBound)}.`
  const summary = `The traffic is ${rounded(traffic)}, in rate times hops.${standing}`
  const demand = labels.map((_, node) => sum(input.rates.map((rates) => rates[node] ?? 0)))
  const files =
    flags.out === undefined
      ? []
      : await (
          await import('../sims/charts/topology.js')
        ).drawPlan(flags.out, { ...input, ...plan, demand, subtitle: summary })
  const effect = effectOf(input, plan.assignment)
  const assignment = Object.fromEntries(topics.map((name, topic) => [name, namesOf(plan.assignment[topic])]))
  const result = { stores: namesOf(plan.stores), assignment, traffic, method, lowerBound, ...effect, files }
  const lines = [
    ...table([
      ['STORE', 'TOPICS'],
      ...plan.stores.map((store) => [labels[store] ?? '', topicsOf(store).join(', ') || '-']),
    ]),
    '',
    summary,
    ...(effect
      ? [
          `The stores would copy ${size(effect.copiedBytes)}. A read would take ${effect.hopsAfter.toFixed(2)} hops, and now takes ${effect.hopsBefore.toFixed(2)}.`,
        ]
      : []),
    ...(files.length > 0 ? [`Wrote ${files.join(', ')}.`] : []),
  ]
  if (!flags.apply)
    return printResult(flags.json, result, effect ? [...lines, 'Nothing has been changed. --apply does that.'] : lines)
  for (const line of lines) note(line)
  const planned = plan.stores.map((store) => ({ id: topology.names[store] ?? '', topics: topicsOf(store) }))
  const enacted = await (await administrator(flags)).applyPlan({ capacity, stores: planned })
  printEnacted(flags, { ...result, ...enacted }, `Applied the plan of ${counted(planned.length, 'store')}.`)
}

async function inputOf(flags: Flags): Promise<PlanInput> {
  const { topology, demand, stores, capacity, replicas } = flags
  if (topology !== undefined && demand !== undefined) return inputFromFiles(topology, demand, flags)
  if ((topology ?? demand) !== undefined || (flags.data ?? flags.url) === undefined) {
    throw new InputError('Give both --topology and --demand, or name a running node with --data.')
  }
  return inputFromMesh(
    await adminClient(flags),
    flags.topics ?? Math.max(1, Math.floor((stores * capacity) / replicas)),
  )
}

function sitesOf(names: readonly string[], { topology, labels }: PlanInput): number[] {
  const sites = names.map((name) => {
    const node =
      topology.numberOf(name) ?? (labels.indexOf(name) === labels.lastIndexOf(name) ? labels.indexOf(name) : -1)
    if (node >= 0) return node
    throw new InputError(
      `--at "${name}" is not the id or the one name of any of the ${labels.length} nodes. Correct it.`,
    )
  })
  return [...new Set(sites)]
}

/** For a running mesh. */
function effectOf(
  input: PlanInput,
  assignment: Assignment,
): { copiedBytes: number; hopsBefore: number; hopsAfter: number } | undefined {
  if (input.mesh === undefined) return undefined
  const { nodes, listed } = input.mesh
  const stocks = input.topics.map((topic) =>
    nodes.map(({ assigned }) => assigned.find((each) => each.topic === topic)?.bytes),
  )
  const standing = stocks.map((stock) => [...stock.keys()].filter((node) => stock[node] !== undefined))
  const statuses = input.topics.map((topic) => listed.get(topic))
  const places = statuses.map((status) => status && { x: status.at[0], y: status.at[1] })
  const copies = assignment.flatMap((stores, topic) => {
    const { bytes = 0, primary, secondary } = statuses[topic] ?? {}
    const whole = Math.max(bytes, ...(stocks[topic] ?? []).map((stock) => stock ?? 0))
    return stores.map(
      (store) => whole - (stocks[topic]?.[store] ?? ([primary, secondary].includes(nodes[store]?.id) ? bytes : 0)),
    )
  })
  return {
    copiedBytes: sum(copies),
    hopsBefore: meanHopsOf(nodes, input, standing, places),
    hopsAfter: meanHopsOf(nodes, input, assignment, places),
  }
}

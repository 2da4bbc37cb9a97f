import { Command, Option } from 'commander'
import { Graph } from '../balancer/namespace/graph.js'
import { finish, partition, type PartitionOptions } from '../balancer/namespace/partition.js'
import { workloadOf } from '../balancer/namespace/workload.js'
import { Random } from '../sims/random.js'
import { counted } from '../src/daemon/amounts.js'
import type { EdgeOptions } from '../src/formats/edges.js'
import type { LoadOptions } from '../src/formats/loads.js'
import { examples, type JsonFlag, jsonOption, wholeNumber } from './flags.js'
import { addGraphOptions, loadEdges } from './graph-options.js'
import { note, printResult, rounded, warnOf } from './output.js'
import { decimalOption } from './site-options.js'

interface Flags extends JsonFlag, EdgeOptions, LoadOptions, Omit<PartitionOptions, 'random'> {
  readonly loads: string
  readonly seed: number
  readonly out?: string
}

export function splitCommand(): Command {
  const command = new Command('split')
    .description('split a graph in two as an overloaded node would, from files')
    .argument('<graph>', 'GraphML, or a CSV of parent,child')
    .requiredOption('--loads <file>', 'a CSV of name,load: what is published to each name')
    .option('--out <dir>', 'draw the two parts here')
    .addOption(jsonOption())
    .optionsGroup('The search:')
    .addOption(
      new Option('--stopping <rule>', 'when a run of the Tabu search ends (default: adaptive)').choices([
        'adaptive',
        'fixed',
      ]),
    )
    .option('--iterations <count>', 'the most moves in a run (default: 20 a name)', wholeNumber(0))
    .option('--patience <count>', 'the moves without gain that end an adaptive run (default: 3 a name)', wholeNumber(0))
    .option('--restarts <count>', 'the runs after the first (default: 40)', wholeNumber(0))
    .option('--no-exact', 'search even a graph that is small enough to solve exactly')
    .option('--seed <number>', 'one seed gives one result', wholeNumber(0), 1)
    .optionsGroup('Reading the files:')
  return addGraphOptions(command)
    .option('--topic-column <column>', 'the heading or number of the column of names')
    .option('--load-column <column>', 'the heading or number of the column of loads')
    .addOption(decimalOption())
    .addHelpText('after', examples('sedax namespace split feeders.csv --loads rates.csv --out ./charts'))
    .action(split)
}

async function split(path: string, flags: Flags): Promise<void> {
  const { graph, loads } = await problemOf(path, flags)
  const { sides } = finish(partition(graph, loads, { ...flags, random: new Random(flags.seed).next }))
  const { cost, totals, unicast } = workloadOf(graph, loads, sides)
  const order = sides[0] ? [1, 0] : [0, 1]
  const parts = order.map((side, index) => ({
    label: `Part ${index + 1}, with a workload of ${rounded(totals[side] ?? 0)}`,
    names: graph.names.filter((_, name) => sides[name] === side),
  }))
  const crossings = unicast.reduce((sum, load) => sum + load, 0)
  const files =
    flags.out === undefined
      ? []
      : await (await import('../sims/charts/namespace.js')).drawNamespace(flags.out, graph, parts)
  const workloads = order.map((side) => totals[side])
  printResult(flags.json, { parts: parts.map(({ names }) => names), cost, workloads, crossings, files }, [
    ...parts.flatMap(({ label, names }) => [`${label}:`, ...names.map((name) => `  ${name}`)]),
    '',
    `A load of ${rounded(crossings)} crosses between them. The cost is ${rounded(cost)}.`,
    ...(files.length > 0 ? [`Wrote ${files.join(', ')}.`] : []),
  ])
}

/** In the order of the names, so that the order of the files' rows changes nothing. */
async function problemOf(path: string, flags: Flags): Promise<{ graph: Graph; loads: number[] }> {
  const { readLoads } = await import('../src/formats/loads.js')
  const loadOf = new Map(warnOf(await readLoads(flags.loads, flags)).loads.map(({ name, load }) => [name, load]))
  const { names, edges } = await loadEdges(path, 'namespace', { ...flags, namesInUse: [...loadOf.keys()] })
  const known = new Set(names)
  const strays = [...loadOf.keys()].filter((name) => !known.has(name))
  if (strays.length > 0) {
    note(
      `warning: ${path} lacks ${counted(strays.length, 'name')} of ${flags.loads}, such as "${strays[0] ?? ''}". Each is taken to have no link.`,
    )
  }
  const links = edges.toSorted((a, b) => (a.join('\0') < b.join('\0') ? -1 : 1))
  const graph = new Graph(links, [...names, ...strays].sort())
  graph.checkSize()
  graph.checkAcyclic()
  return { graph, loads: graph.names.map((name) => loadOf.get(name) ?? 0) }
}

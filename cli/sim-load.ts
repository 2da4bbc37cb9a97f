import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { Command, InvalidArgumentError, Option } from 'commander'
import type { Level } from '../balancer/load-model.js'
import { type StrategyName, strategyNames } from '../balancer/strategies.js'
import { InputError, invariant } from '../overlay/errors.js'
import { defaults, limits, loadMixes, type LoadOptions, type RunOptions } from '../sims/evaluation/options.js'
import { labelOf, levels, type LoadResult, type LoadSummary } from '../sims/evaluation/result.js'
import { counted } from '../src/daemon/amounts.js'
import type { LoadOptions as LoadFileOptions } from '../src/formats/loads.js'
import { examples, type JsonFlag, jsonOption, levelOption, wholeNumber } from './flags.js'
import { note, printResult, table } from './output.js'
import { progressBar } from './progress.js'
import { addSiteOptions, decimalOption, loadSites, parseCharacter, type SiteFlags } from './site-options.js'

export type RunFlags = Omit<RunOptions, 'onProgress'>

interface Flags extends JsonFlag, RunFlags, SiteFlags, Pick<LoadFileOptions, 'topicColumn' | 'loadColumn' | 'decimal'> {
  readonly nodes?: number
  readonly sites?: string
  readonly limit?: number
  readonly topicsPerNode?: number
  readonly loads: string
  readonly loadsEncoding?: string
  readonly loadsSeparator?: string
  readonly loadsQuote?: string
  readonly level?: Level
  readonly strategy: readonly StrategyName[]
  readonly queries: number
  readonly hops: number
  readonly rebalance?: boolean
  readonly floor?: boolean
  readonly out?: string
  readonly placements?: string
}

const siteFileFlags = [
  'limit',
  'nameColumn',
  'latitudeColumn',
  'longitudeColumn',
  'capacityColumn',
  'swapAxes',
] as const
const loadFileFlags = ['topicColumn', 'loadColumn', 'decimal', 'loadsEncoding', 'loadsSeparator', 'loadsQuote'] as const
const eitherFileFlags = ['encoding', 'separator', 'quote'] as const

export function simLoadCommand(): Command {
  const command = new Command('load')
    .description('place topics on a mesh by one strategy or several, and report how even the loads are')
    .option('--nodes <count>', 'how many nodes, placed at random in each run', wholeNumber(1, limits.nodes))
    .option('--sites <file>', 'or one node for each site in a CSV, GeoJSON or GraphML file')
    .option('--loads <mix|file>', `${loadMixes.join(', ')}, or a CSV file of topic,load`, defaults.loads)
    .option('--topics-per-node <count>', `for a mix (default: ${defaults.topicsPerNode})`, wholeNumber(1))
    .addOption(levelOption())
    .addOption(
      new Option('--strategy <names>', `${strategyNames.join(', ')}; several with commas, or all`)
        .argParser(parseStrategies)
        .default([defaults.strategy], defaults.strategy),
    )
    .option(
      '--queries <count>',
      'coordinates to ask about for each topic',
      wholeNumber(1, limits.queries),
      defaults.queries,
    )
    .option('--hops <count>', 'how far around each of them regional asks', wholeNumber(1, limits.hops), defaults.hops)
    .option('--rebalance', 'let priced move topics once all are placed')
    .option('--floor', 'also compute the highest load that no placement can undercut')
  addRunOptions(command, '100, and fewer beyond 100 nodes')
    .option('--out <dir>', 'write the CCDF and a map of the cells here')
    .option('--placements <file>', "write the first run's nodes and topics here, as JSON")
    .addOption(jsonOption())
    .optionsGroup('Reading the site file:')
    .option('--limit <count>', 'take only the first sites', wholeNumber(1))
  return addSiteOptions(command)
    .option('--capacity-column <column>', 'the heading or number of the column of capacities')
    .optionsGroup('Reading the load file:')
    .option('--topic-column <column>', 'the heading or number of the column of topics')
    .option('--load-column <column>', 'the heading or number of the column of loads')
    .addOption(decimalOption())
    .option('--loads-encoding <name>', 'its encoding (default: as --encoding)')
    .option('--loads-separator <character>', 'its separator (default: as --separator)', parseCharacter)
    .option('--loads-quote <character>', 'its quote character (default: as --quote)', parseCharacter)
    .addHelpText(
      'after',
      examples(
        'sedax sim load --nodes 100 --strategy none,local,priced --runs 20 --out charts',
        'sedax sim load --sites substations.csv --loads topics.csv --rebalance --floor',
      ),
    )
    .action(simulate)
}

export function addRunOptions(command: Command, defaultRuns: string): Command {
  return command
    .option('--runs <count>', `how many runs to average (default: ${defaultRuns})`, wholeNumber(1, limits.runs))
    .option('--seed <number>', `one seed gives one result (default: ${defaults.seed})`, wholeNumber(0, limits.seed))
    .option('--workers <count>', 'the most threads to use (default: one a core)', wholeNumber(1, limits.workers))
}

/** For work whose size is known only when it starts. */
export function showProgress(what: string): RunOptions['onProgress'] {
  let advance: (() => void) | undefined
  return (_, total) => {
    if (advance) advance()
    else advance = progressBar(what, total)
  }
}

async function simulate(flags: Flags): Promise<void> {
  const { topicsPerNode, level, queries, hops, rebalance, floor, runs, seed, workers, out, placements } = flags
  const [nodes, loads] = [await nodesOf(flags), await loadsOf(flags)]
  // A folder that cannot be made should not be found out after minutes of runs.
  for (const folder of [out, placements && dirname(placements)]) {
    if (folder !== undefined) await (await import('../sims/charts/files.js')).ensureFolder(folder)
  }
  const { compareStrategies } = await import('../sims/evaluation/simulate.js')
  const results = await compareStrategies(flags.strategy, {
    ...{ nodes, loads, topicsPerNode, level, queries, hops, rebalance, floor, runs, seed, workers },
    placements: placements !== undefined,
    onProgress: showProgress(floor ? 'runs and floors' : 'runs'),
  })
  const [first] = results
  invariant(first, 'there is at least one strategy')
  const files = await writeFiles(first, results, flags)
  printResult(flags.json, { ...figuresOf(first), strategies: results.map(figuresOf), files }, [
    ...describe(first, results),
    ...(files.length > 0 ? ['', `Wrote ${files.join(', ')}.`] : []),
  ])
}

function parseStrategies(text: string): readonly StrategyName[] {
  if (text.trim() === 'all') return strategyNames
  return text.split(',').map((word) => {
    const name = strategyNames.find((name) => name === word.trim())
    if (name) return name
    throw new InvalidArgumentError(`Give one of ${strategyNames.join(', ')}, several with commas, or all.`)
  })
}

async function nodesOf(flags: Flags): Promise<LoadOptions['nodes']> {
  const { nodes, sites } = flags
  if (sites !== undefined && nodes === undefined) return loadSites(sites, flags)
  if (sites !== undefined) throw new InputError('Give --nodes or --sites, not both. For fewer sites, give --limit.')
  if (nodes === undefined) throw new InputError('There is no mesh to simulate. Give --nodes COUNT or --sites FILE.')
  refuse(flags, siteFileFlags, '--sites FILE')
  return nodes
}

async function loadsOf(flags: Flags): Promise<LoadOptions['loads']> {
  const mix = loadMixes.find((name) => name === flags.loads)
  if (mix) {
    refuse(flags, loadFileFlags, '--loads FILE')
    if (flags.sites === undefined) refuse(flags, eitherFileFlags, '--sites FILE or --loads FILE')
    return mix
  }
  if (!existsSync(flags.loads)) {
    throw new InputError(
      `--loads takes ${loadMixes.join(', ')} or a CSV file, but there is no file "${flags.loads}". Check its spelling.`,
    )
  }
  if (flags.topicsPerNode !== undefined) {
    throw new InputError('A load file already lists the topics. Leave out --topics-per-node, or give --loads a mix.')
  }
  const { readLoads } = await import('../src/formats/loads.js')
  const { loads, warnings } = await readLoads(flags.loads, {
    encoding: flags.loadsEncoding ?? flags.encoding,
    separator: flags.loadsSeparator ?? flags.separator,
    quote: flags.loadsQuote ?? flags.quote,
    topicColumn: flags.topicColumn,
    loadColumn: flags.loadColumn,
    decimal: flags.decimal,
  })
  for (const warning of warnings) note(`warning: ${warning}`)
  return loads
}

function refuse(flags: Flags, names: readonly (keyof Flags)[], needed: string): void {
  const stray = names
    .find((name) => flags[name] !== undefined)
    ?.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
  if (stray) throw new InputError(`--${stray} goes with ${needed}. Give that too, or leave it out.`)
}

async function writeFiles(first: LoadResult, all: readonly LoadResult[], flags: Flags): Promise<string[]> {
  const files: string[] = []
  if (flags.placements !== undefined && first.placements) {
    const { writePlacements } = await import('../sims/evaluation/files.js')
    await writePlacements(flags.placements, first.placements)
    files.push(flags.placements)
  }
  if (flags.out !== undefined) {
    const { writeLoadCharts } = await import('../sims/evaluation/charts.js')
    files.push(...(await writeLoadCharts(flags.out, all)))
  }
  return files
}

/** JSON leaves out what is undefined. */
function figuresOf(result: LoadResult): object {
  return { ...result, ccdf: undefined, map: undefined, placements: undefined }
}

function describe({ nodes, topics, runs, seed, level, floor }: LoadSummary, all: readonly LoadSummary[]): string[] {
  const rows = all.flatMap((result) =>
    (all.length === 1 ? levels : [level]).map((shown) => {
      const { mean, q1, q99, max } = result[`l${shown}`]
      const costs = shown === level ? [result.messagesPerDecision.toFixed(1), percent(result.delegated)] : []
      return [labelOf(result), shown, ...[mean, q1, q99, max].map(percent), ...costs]
    }),
  )
  return [
    `${counted(nodes, 'node')}, ${counted(topics, 'topic')}, ${counted(runs, 'run')} from seed ${seed}.`,
    '',
    ...table([['STRATEGY', 'LEVEL', 'MEAN', 'Q1', 'Q99', 'MAX', 'MESSAGES', 'DELEGATED'], ...rows]),
    '',
    'Loads are in percent of the mean level-1 load. Messages are those of one decision.',
    ...all
      .flatMap(({ moved }) => moved ?? [])
      .map(
        (moved) =>
          `Rebalancing moved ${percent(moved.topics)} of the topics and copied ${percent(moved.copied)} of the ` +
          `stored load, with ${moved.messages.toFixed(1)} messages a topic.`,
      ),
    ...(floor === undefined
      ? []
      : [`The floor is ${percent(floor)}: no placement has a lower level-${level} maximum.`]),
  ]
}

function percent(value: number): string {
  return `${value.toFixed(1)}%`
}

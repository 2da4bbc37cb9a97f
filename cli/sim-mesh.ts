import { availableParallelism } from 'node:os'
import { Command, InvalidArgumentError, Option } from 'commander'
import type { SeededRunsResult } from '../sims/mesh/seeded-runs.js'
import { counted } from '../src/daemon/amounts.js'
import { examples, type JsonFlag, jsonOption, wholeNumber } from './flags.js'
import { note, printResult, table } from './output.js'
import { progressBar } from './progress.js'

interface Seeds {
  readonly firstSeed: number
  readonly lastSeed: number
}

interface Flags extends JsonFlag {
  readonly nodes: readonly [number, number]
  readonly workers: number
  readonly seeds: Seeds
  readonly faults: 'none' | 'all'
  readonly topics?: number
  readonly cpu?: number
  readonly linkRate?: number
  readonly linkBuffer?: number
  readonly trace?: boolean
}

const violationsShown = 3
const mostNodes = 100_000
const mostTopics = 1_000_000

export function simMeshCommand(): Command {
  return new Command('mesh')
    .description('run the real protocol on virtual time, and check its promises')
    .requiredOption('--nodes <count>', 'how many nodes, placed at random, or a range such as 1-30', parseNodes)
    .addOption(
      new Option('--seeds <first-last>', 'one run for each seed')
        .argParser(parseSeeds)
        .default({ firstSeed: 1, lastSeed: 1 }, '1-1'),
    )
    .addOption(new Option('--faults <which>', 'the faults to draw from').choices(['none', 'all']).default('none'))
    .option(
      '--topics <count>',
      'add so many meters with a topic each, and check the work at rest',
      wholeNumber(1, mostTopics),
    )
    .option('--cpu <share>', 'the share of a core that each node has, such as 0.33 (default: no limit)', parseShare)
    .option('--link-rate <bytes>', 'what each link carries in a second, each way (default: no limit)', wholeNumber(1))
    .option('--link-buffer <bytes>', 'what a link queues before it is congested (default: 8388608)', wholeNumber(1))
    .addOption(
      new Option('--workers <count>', 'how many threads to run seeds on')
        .argParser(wholeNumber(1, 1024))
        .default(availableParallelism(), 'one a core'),
    )
    .option('--trace', "print each fault and each node's log on standard error")
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'sedax sim mesh --nodes 1-30 --seeds 1-100 --faults all',
        'sedax sim mesh --nodes 5 --faults all --topics 2000 --cpu 0.33 --link-rate 250000',
      ),
    )
    .action(async (flags: Flags) => {
      const { nodes, seeds, faults, topics, cpu, linkRate, linkBuffer, workers } = flags
      const { runSeeds } = await import('../sims/mesh/seeded-runs.js')
      const onSeedDone = progressBar('seeds', seeds.lastSeed - seeds.firstSeed + 1)
      const result = await runSeeds({
        nodes,
        ...seeds,
        faults,
        topics,
        cpu,
        links:
          (linkRate ?? linkBuffer) === undefined ? undefined : { bytesPerSecond: linkRate, bufferBytes: linkBuffer },
        workers,
        onSeedDone,
        trace: flags.trace ? note : undefined,
      })
      printResult(flags.json, result, describe(result, flags))
      const failures = [...result.failures, ...(result.restless ?? [])]
      if (failures.length === 0) return
      process.exitCode = 1
      if (flags.json) for (const failure of failures) note(replayOf(failure, flags))
    })
}

function parseSeeds(text: string): Seeds {
  const [firstSeed, lastSeed] = rangeOf(text)
  if (firstSeed <= lastSeed) return { firstSeed, lastSeed }
  throw new InvalidArgumentError('Give FIRST-LAST with the lower seed first, such as 1-100, or one seed.')
}

function parseNodes(text: string): [number, number] {
  const [fewest, most] = rangeOf(text)
  if (fewest >= 1 && fewest <= most && most <= mostNodes) return [fewest, most]
  throw new InvalidArgumentError(`Give a whole number from 1 to ${mostNodes}, or a range of them such as 1-30.`)
}

function parseShare(text: string): number {
  const share = /^\d*\.?\d+$/.test(text.trim()) ? Number(text) : NaN
  if (share > 0) return share
  throw new InvalidArgumentError('Give a number above 0, such as 0.33 for a third of a core.')
}

function rangeOf(text: string): [number, number] {
  const [, first, last = first] = /^(\d{1,15})(?:-(\d{1,15}))?$/.exec(text.trim()) ?? []
  return [Number(first), Number(last)]
}

function describe(result: SeededRunsResult, flags: Flags): string[] {
  const { faults } = flags
  const { suspensions, failures, restless = [] } = result
  const suffered = { ...result.faults, ...(suspensions !== undefined && { suspend: suspensions }) }
  const counts = ['runs', 'acknowledged', 'delivered', 'lost', 'duplicated', 'reordered', 'late'] as const
  const listed = (title: string, tally: Record<string, number>): string[] => [
    '',
    title,
    ...table(Object.entries(tally).map(([name, count]) => [`  ${name}`, count.toLocaleString('en')])),
  ]
  return [
    ...table([
      ...counts.map((name) => [name, result[name].toLocaleString('en')]),
      ['converged', result.converged ? 'yes' : 'no'],
      ['mean hops', result.meanHops.toFixed(2)],
    ]),
    ...(faults === 'all' ? [...listed('Faults', suffered), ...listed('Recoveries', result.recoveries)] : []),
    ...[...failures, ...restless].flatMap(({ seed, nodes, violations }) => [
      '',
      `Seed ${seed} has ${counted(violations.length, 'violation')}:`,
      ...violations.slice(0, violationsShown).map(({ promise, text }) => `  promise ${promise}: ${text}`),
      `  ${replayOf({ seed, nodes }, flags)}`,
    ]),
  ]
}

function replayOf({ seed, nodes }: { readonly seed: number; readonly nodes: number }, flags: Flags): string {
  const { faults, topics, cpu, linkRate, linkBuffer } = flags
  const scale = Object.entries({ topics, cpu, 'link-rate': linkRate, 'link-buffer': linkBuffer })
    .map(([name, value]) => (value === undefined ? '' : ` --${name} ${value}`))
    .join('')
  return `Replay it with: sedax sim mesh --nodes ${nodes} --seeds ${seed} --faults ${faults}${scale} --trace`
}

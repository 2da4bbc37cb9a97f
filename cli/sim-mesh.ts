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
  readonly trace?: boolean
}

const violationsShown = 3
const mostNodes = 100_000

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
    .addOption(
      new Option('--workers <count>', 'how many threads to run seeds on')
        .argParser(wholeNumber(1, 1024))
        .default(availableParallelism(), 'one a core'),
    )
    .option('--trace', "print each fault and each node's log on standard error")
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax sim mesh --nodes 1-30 --seeds 1-100 --faults all'))
    .action(async (flags: Flags) => {
      const { nodes, seeds, faults, workers } = flags
      const { runSeeds } = await import('../sims/mesh/seeded-runs.js')
      const onSeedDone = progressBar('seeds', seeds.lastSeed - seeds.firstSeed + 1)
      const result = await runSeeds({
        nodes,
        ...seeds,
        faults,
        workers,
        onSeedDone,
        trace: flags.trace ? note : undefined,
      })
      printResult(flags.json, result, describe(result, flags))
      if (result.failures.length === 0) return
      process.exitCode = 1
      if (flags.json) for (const failure of result.failures) note(replayOf(failure, faults))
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

function rangeOf(text: string): [number, number] {
  const [, first, last = first] = /^(\d{1,15})(?:-(\d{1,15}))?$/.exec(text.trim()) ?? []
  return [Number(first), Number(last)]
}

function describe(result: SeededRunsResult, { faults }: Flags): string[] {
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
    ...(faults === 'all' ? [...listed('Faults', result.faults), ...listed('Recoveries', result.recoveries)] : []),
    ...result.failures.flatMap(({ seed, nodes, violations }) => [
      '',
      `Seed ${seed} has ${counted(violations.length, 'violation')}:`,
      ...violations.slice(0, violationsShown).map(({ promise, text }) => `  promise ${promise}: ${text}`),
      `  ${replayOf({ seed, nodes }, faults)}`,
    ]),
  ]
}

function replayOf({ seed, nodes }: { readonly seed: number; readonly nodes: number }, faults: Flags['faults']): string {
  return `Replay it with: sedax sim mesh --nodes ${nodes} --seeds ${seed} --faults ${faults} --trace`
}

import { Command, InvalidArgumentError, Option } from 'commander'
import type { SeededRunsResult } from '../sims/mesh/seeded-runs.js'
import { examples, type JsonFlag, jsonOption, wholeNumber } from './flags.js'
import { counted, note, printResult, table } from './output.js'
import { progressBar } from './progress.js'

interface Seeds {
  readonly firstSeed: number
  readonly lastSeed: number
}

interface Flags extends JsonFlag {
  readonly nodes: number
  readonly seeds: Seeds
  readonly faults: 'none' | 'all'
  readonly trace?: boolean
}

const violationsShown = 3

export function simMeshCommand(): Command {
  return new Command('mesh')
    .description('run the real protocol on virtual time, and check its promises')
    .requiredOption('--nodes <count>', 'how many nodes, placed at random', wholeNumber(1, 100_000))
    .addOption(
      new Option('--seeds <first-last>', 'one run for each seed')
        .argParser(parseSeeds)
        .default({ firstSeed: 1, lastSeed: 1 }, '1-1'),
    )
    .addOption(new Option('--faults <which>', 'the faults to draw from').choices(['none', 'all']).default('none'))
    .option('--trace', "print each fault and each node's log on standard error")
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax sim mesh --nodes 12 --seeds 1-20 --faults all'))
    .action(async (flags: Flags) => {
      const { nodes, seeds, faults } = flags
      const { runSeeds } = await import('../sims/mesh/seeded-runs.js')
      const onSeedDone = progressBar('seeds', seeds.lastSeed - seeds.firstSeed + 1)
      const result = await runSeeds({ nodes, ...seeds, faults, onSeedDone, trace: flags.trace ? note : undefined })
      printResult(flags.json, result, describe(result, flags))
      if (result.failures.length > 0) process.exitCode = 1
    })
}

function parseSeeds(text: string): Seeds {
  const [, first, last = first] = /^(\d{1,15})(?:-(\d{1,15}))?$/.exec(text.trim()) ?? []
  if (Number(first) <= Number(last)) return { firstSeed: Number(first), lastSeed: Number(last) }
  throw new InvalidArgumentError('Give FIRST-LAST with the lower seed first, such as 1-100, or one seed.')
}

function describe(result: SeededRunsResult, { nodes, faults }: Flags): string[] {
  const counts = ['runs', 'acknowledged', 'delivered', 'lost', 'duplicated', 'reordered', 'late'] as const
  const drawn = Object.entries(result.faults).map(([name, count]) => `${name} ${count}`)
  return [
    ...table([
      ...counts.map((name) => [name, result[name].toLocaleString('en')]),
      ['converged', result.converged ? 'yes' : 'no'],
      ['mean hops', result.meanHops.toFixed(2)],
      ...(faults === 'all' ? [['faults', drawn.join(', ')]] : []),
    ]),
    ...result.failures.flatMap(({ seed, violations }) => [
      '',
      `Seed ${seed} has ${counted(violations.length, 'violation')}:`,
      ...violations.slice(0, violationsShown).map(({ promise, text }) => `  promise ${promise}: ${text}`),
      `  Replay it with: sedax sim mesh --nodes ${nodes} --seeds ${seed} --faults ${faults} --trace`,
    ]),
  ]
}

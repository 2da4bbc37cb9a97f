import { Command } from 'commander'
import { paperNames, preambleOf, reproduce, type Reproduction } from '../sims/reproduce/reproduce.js'
import { cellsOf } from '../sims/reproduce/tables.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult, table } from './output.js'
import { addRunOptions, type RunFlags, showProgress } from './sim-load.js'

interface Flags extends JsonFlag, RunFlags {
  readonly out: string
}

export function simReproduceCommand(): Command {
  const command = new Command('reproduce')
    .description("rerun a paper's evaluation, and print its figures beside the published ones")
    .argument('<paper>', `which paper: ${paperNames.join(', ')}`)
    .requiredOption('--out <dir>', 'write its tables and figures here')
  return addRunOptions(command, '100 for sedax and saps, 2 for tps-ccn, 3 for poise, 10 for storage')
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        'sedax sim reproduce sedax --out reproduction --runs 10',
        'sedax sim reproduce tps-ccn --out roaming',
        'sedax sim reproduce poise --out namespaces',
      ),
    )
    .action(async (paper: string, { out, runs, seed, workers, json }: Flags) => {
      const reproduction = await reproduce(paper, out, { runs, seed, workers, onProgress: showProgress('runs') })
      printResult(json, reproduction, describe(reproduction))
    })
}

function describe(reproduction: Reproduction): string[] {
  return [
    reproduction.citation,
    preambleOf(reproduction),
    ...reproduction.tables.flatMap((one) => ['', one.title, one.note, '', ...table(cellsOf(one))]),
    '',
    `Wrote ${reproduction.files.join(', ')}.`,
  ]
}

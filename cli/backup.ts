import { Command } from 'commander'
import { counted } from '../src/daemon/amounts.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult } from './output.js'
import { whileWorking } from './progress.js'
import { unlessStopped } from './stop-signal.js'

export function backupCommand(): Command {
  return new Command('backup')
    .description("write a node's keys, policy and messages to one file, also while it runs")
    .requiredOption('--data <dir>', "the node's folder")
    .requiredOption('--out <file>', 'a new file')
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax backup --data ./berlin --out berlin.backup'))
    .action(async ({ data, out: file, json }: JsonFlag & { data: string; out: string }) => {
      const { backUp } = await import('../src/daemon/backup/backup.js')
      const backup = await whileWorking('Copying', (show) =>
        unlessStopped((signal) =>
          backUp({ data, file, signal, onProgress: (records) => show(counted(records, 'record')) }),
        ),
      )
      printResult(json, { ...backup, file }, [
        `Wrote ${counted(backup.records, 'record')} of ${backup.name} to ${file}.`,
        `It holds the node's key${backup.hasAuthorityKey ? " and the authority's" : ''}, so keep it as a secret.`,
      ])
    })
}

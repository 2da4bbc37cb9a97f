import { Command } from 'commander'
import { counted } from '../src/daemon/amounts.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult, quoted } from './output.js'
import { whileWorking } from './progress.js'
import { unlessStopped } from './stop-signal.js'

export function restoreCommand(): Command {
  return new Command('restore')
    .description('make a node from its backup')
    .argument('<file>', 'what "sedax backup" wrote')
    .requiredOption('--data <dir>', 'a new or empty folder')
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax restore berlin.backup --data ./berlin'))
    .action(async (file: string, { data, json }: JsonFlag & { data: string }) => {
      const { restore } = await import('../src/daemon/backup/restore.js')
      const backup = await whileWorking('Restoring', (show) =>
        unlessStopped((signal) =>
          restore({ data, file, signal, onProgress: (records) => show(counted(records, 'record')) }),
        ),
      )
      printResult(json, { ...backup, data }, [
        `Restored ${backup.name} as it was at ${backup.time}, with ${counted(backup.records, 'record')}.`,
        `Make sure that the original no longer runs. Then start it: sedax node --data ${quoted(data)}`,
      ])
    })
}

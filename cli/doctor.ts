import { Command } from 'commander'
import { counted } from '../src/daemon/amounts.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult, table } from './output.js'

export function doctorCommand(): Command {
  return new Command('doctor')
    .description("check a node's configuration, ports, peers, disk, clock and certificates, and say what to do")
    .requiredOption('--data <dir>', "the node's folder; it need not run")
    .option('--config <file>', 'a file of settings (default: the one that it last ran with)')
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax doctor --data ./berlin'))
    .action(async ({ data, config, json }: JsonFlag & { data: string; config?: string }) => {
      const { examine } = await import('../src/daemon/doctor/doctor.js')
      const examination = await examine(data, config, process.env)
      const { name, running, findings } = examination
      const count = (wanted: string): number => findings.filter(({ verdict }) => verdict === wanted).length
      printResult(json, examination, [
        ...table(
          findings.map(({ verdict, check, text }) => [verdict === 'ok' ? verdict : verdict.toUpperCase(), check, text]),
        ),
        '',
        `${name} ${running ? 'is running' : 'does not answer'}, and has ${counted(count('problem'), 'problem')} and ${counted(count('warning'), 'warning')}.`,
      ])
      if (count('problem') > 0) process.exitCode = 1
    })
}

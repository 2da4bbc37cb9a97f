import { Command } from 'commander'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { untilStopped } from './stop-signal.js'

export function demoCommand(): Command {
  return new Command('demo')
    .description('watch measurements cross a small mesh while the node that holds them is killed')
    .addOption(jsonOption())
    .addHelpText('after', examples('sedax demo'))
    .action(({ json }: JsonFlag) =>
      untilStopped(async (signal) => {
        // A demo that is interrupted has shown nothing.
        process.exitCode = 1
        const { runDemo } = await import('./demo/story.js')
        const outcome = await runDemo(json ? process.stderr : process.stdout, signal)
        if (json) console.log(JSON.stringify(outcome))
        if (outcome.onceAndInOrder) process.exitCode = 0
      }),
    )
}

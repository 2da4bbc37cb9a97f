import { Command } from 'commander'
import { description, version } from '../src/daemon/version.js'

/** In the order of the help. */
const commands = new Map<string, () => Promise<Command>>([
  ['demo', async () => (await import('./demo.js')).demoCommand()],
  ['cluster', async () => (await import('./cluster.js')).clusterCommand()],
  ['init', async () => (await import('./init.js')).initCommand()],
  ['invite', async () => (await import('./invite.js')).inviteCommand()],
  ['node', async () => (await import('./node.js')).nodeCommand()],
  ['pub', async () => (await import('./pub.js')).pubCommand()],
  ['sub', async () => (await import('./sub.js')).subCommand()],
  ['status', async () => (await import('./status.js')).statusCommand()],
  ['dashboard', async () => (await import('./dashboard.js')).dashboardCommand()],
  ['locate', async () => (await import('./locate.js')).locateCommand()],
  ['topics', async () => (await import('./topics.js')).topicsCommand()],
  ['load', async () => (await import('./load.js')).loadCommand()],
  ['move', async () => (await import('./move.js')).moveCommand()],
  ['moves', async () => (await import('./moves.js')).movesCommand()],
  ['unpin', async () => (await import('./unpin.js')).unpinCommand()],
  ['drain', async () => (await import('./drain.js')).drainCommand()],
  ['balancer', async () => (await import('./balancer.js')).balancerCommand()],
  ['doctor', async () => (await import('./doctor.js')).doctorCommand()],
  ['config', async () => (await import('./config.js')).configCommand()],
  ['backup', async () => (await import('./backup.js')).backupCommand()],
  ['restore', async () => (await import('./restore.js')).restoreCommand()],
  ['namespace', async () => (await import('./namespace.js')).namespaceCommand()],
  ['plan', async () => (await import('./plan.js')).planCommand()],
  ['controller', async () => (await import('./controller.js')).controllerCommand()],
  ['user', async () => (await import('./user.js')).userCommand()],
  ['revoke', async () => (await import('./revoke.js')).revokeCommand()],
  ['seal', async () => (await import('./seal.js')).sealCommand()],
  ['settings', async () => (await import('./settings.js')).settingsCommand()],
  ['bench', async () => (await import('./bench.js')).benchCommand()],
  ['sim', async () => (await import('./sim.js')).simCommand()],
])

/** With the one command that is named, so that a daemon holds no other in memory. For any other name, with all. */
export async function programFor(name = ''): Promise<Command> {
  const program = new Command('sedax')
    .description(`${description}.`)
    .version(version)
    // After `pub` or `sub`, -V is the version of MQTT.
    .enablePositionalOptions()
    .addHelpText('after', '\nExample:\n  sedax cluster --nodes 5 --data ./mesh')
  const named = commands.get(name)
  for (const load of named ? [named] : commands.values()) program.addCommand(await load())
  return program
}

#!/usr/bin/env node
import { Command } from 'commander'
import { SedaxError } from '../overlay/errors.js'
import { description, version } from '../src/daemon/version.js'
import { balancerCommand } from './balancer.js'
import { clusterCommand } from './cluster.js'
import { controllerCommand } from './controller.js'
import { demoCommand } from './demo.js'
import { drainCommand } from './drain.js'
import { initCommand } from './init.js'
import { inviteCommand } from './invite.js'
import { loadCommand } from './load.js'
import { locateCommand } from './locate.js'
import { moveCommand } from './move.js'
import { namespaceCommand } from './namespace.js'
import { nodeCommand } from './node.js'
import { printable } from './output.js'
import { planCommand } from './plan.js'
import { TimeoutError } from './printer.js'
import { pubCommand } from './pub.js'
import { revokeCommand } from './revoke.js'
import { sealCommand } from './seal.js'
import { settingsCommand } from './settings.js'
import { simCommand } from './sim.js'
import { statusCommand } from './status.js'
import { subCommand } from './sub.js'
import { topicsCommand } from './topics.js'
import { unpinCommand } from './unpin.js'
import { userCommand } from './user.js'

const program = new Command('sedax')
  .description(`${description}.`)
  .version(version)
  // After `pub` or `sub`, -V is the version of MQTT.
  .enablePositionalOptions()
  .addCommand(demoCommand())
  .addCommand(clusterCommand())
  .addCommand(initCommand())
  .addCommand(inviteCommand())
  .addCommand(nodeCommand())
  .addCommand(pubCommand())
  .addCommand(subCommand())
  .addCommand(statusCommand())
  .addCommand(locateCommand())
  .addCommand(topicsCommand())
  .addCommand(loadCommand())
  .addCommand(moveCommand())
  .addCommand(unpinCommand())
  .addCommand(drainCommand())
  .addCommand(balancerCommand())
  .addCommand(namespaceCommand())
  .addCommand(planCommand())
  .addCommand(controllerCommand())
  .addCommand(userCommand())
  .addCommand(revokeCommand())
  .addCommand(sealCommand())
  .addCommand(settingsCommand())
  .addCommand(simCommand())
  .addHelpText('after', '\nExample:\n  sedax cluster --nodes 5 --data ./mesh')

try {
  await program.parseAsync()
} catch (error) {
  if (!(error instanceof SedaxError)) throw error
  process.stderr.write(`error: ${printable(error.message)}\n`)
  process.exitCode = error instanceof TimeoutError ? error.exitCode : 1
}

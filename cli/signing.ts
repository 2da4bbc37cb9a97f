import { type Command, Option } from 'commander'
import type { Administrator, Enacted } from '../src/daemon/administrator.js'
import { counted } from '../src/daemon/amounts.js'
import { addAdminOptions, type AdminFlags, nodeAddress } from './admin-options.js'
import { examples, type JsonFlag, jsonOption } from './flags.js'
import { printResult } from './output.js'

export interface SigningFlags extends AdminFlags, JsonFlag {
  readonly authority?: string
}

export function authorityOption(help = "the authority's key, if it is not in the folder"): Option {
  return new Option('--authority <file>', help).env('SEDAX_AUTHORITY')
}

/** Completes a command that changes the mesh's policy. */
export function signing(command: Command, ...samples: string[]): Command {
  return addAdminOptions(command, { takesBoth: true })
    .addOption(authorityOption())
    .addOption(jsonOption())
    .addHelpText('after', examples(...samples))
}

/** Completes a command that shows a part of it, which needs no key. */
export function listing(command: Command, sample: string): Command {
  return addAdminOptions(command).addOption(jsonOption()).addHelpText('after', examples(sample))
}

export async function administrator(flags: SigningFlags): Promise<Administrator> {
  const { administer } = await import('../src/daemon/administrator.js')
  return administer({ ...(await nodeAddress(flags)), authority: flags.authority })
}

/** Prints a change, and how far it has come. */
export function printEnacted({ json }: JsonFlag, result: Enacted & Record<string, unknown>, ...lines: string[]): void {
  const { nodes, behind } = result.reach
  printResult(json, result, [
    ...lines,
    behind.length === 0
      ? `The change has reached ${counted(nodes, 'node')}. Any that are off or cut off get it when they return.`
      : `The change has reached ${nodes - behind.length} of ${counted(nodes, 'node')}, but not yet ${behind.join(', ')}.`,
  ])
}

import { Command } from 'commander'
import { InputError } from '../overlay/errors.js'
import { adminClient } from './admin-options.js'
import { note, printResult, table } from './output.js'
import { administrator, printEnacted, signing, type SigningFlags } from './signing.js'

export function revokeCommand(): Command {
  const command = new Command('revoke')
    .description('cut a node off from the mesh, for good')
    .argument('[node]', 'its name or id, whether it runs, is gone or has only been invited')
    .option('--list', 'list the revoked nodes instead')
  return signing(command, 'sedax revoke hamburg --data ./berlin', 'sedax revoke --list --data ./berlin').action(
    (node: string | undefined, flags: SigningFlags & { list?: boolean }) => {
      if ((node === undefined) === !flags.list) throw new InputError("Give either a node's name or id, or --list.")
      return node === undefined ? list(flags) : revoke(node, flags)
    },
  )
}

async function revoke(node: string, flags: SigningFlags): Promise<void> {
  const result = await (await administrator(flags)).revoke(node)
  const { id, name, rotated } = result
  printEnacted(
    flags,
    { ...result },
    `Revoked ${name === id ? id : `${name} (${id})`}.`,
    ...rotated.map((filter) => `The seal ${filter} has a new key.`),
  )
  if (name === id) note('Warning: no node with this id is known here. Check that it is the one that you meant.')
}

async function list(flags: SigningFlags): Promise<void> {
  const { revoked } = await (await adminClient(flags)).policy()
  const rows = revoked.map(({ name, id }) => [name, id])
  printResult(flags.json, { revoked }, rows.length > 0 ? table([['NAME', 'ID'], ...rows]) : ['No node is revoked.'])
}

import { type Command, Option } from 'commander'
import { InputError } from '../overlay/errors.js'
import { AdminClient } from '../src/daemon/admin-client.js'

export interface AdminFlags {
  readonly data?: string
  readonly url?: string
  readonly token?: string
}

/** Adds the two ways to name the node that a command asks. */
export function addAdminOptions(command: Command): Command {
  return command
    .addOption(new Option('--data <dir>', 'the folder of any running node').conflicts('url'))
    .option('--url <url>', "or a node's HTTP address")
    .addOption(new Option('--token <token>', 'with its token, from admin.token in its folder').env('SEDAX_TOKEN'))
}

export async function adminClient({ data, url, token }: AdminFlags): Promise<AdminClient> {
  if (data !== undefined) return AdminClient.of(data)
  if (url === undefined) throw new InputError('Name a running node, with --data DIR or with --url and --token.')
  if (token === undefined)
    throw new InputError("--url needs --token or SEDAX_TOKEN, from admin.token in the node's folder.")
  return new AdminClient(url, token)
}

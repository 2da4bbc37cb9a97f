import { type Command, Option } from 'commander'
import { AdminClient, type NodeAddress } from '../src/daemon/admin-client.js'
import { readSecret } from './secrets.js'

export interface AdminFlags extends NodeAddress {
  readonly tokenFile?: string
}

/** Adds the two ways to name the node that a command asks. One that signs takes both, for a folder that has the key but no running node. */
export function addAdminOptions(command: Command, { takesBoth = false } = {}): Command {
  return command
    .addOption(new Option('--data <dir>', 'the folder of any running node').conflicts(takesBoth ? [] : 'url'))
    .option('--url <url>', "or a node's HTTP address")
    .addOption(new Option('--token <token>', 'with its token, from admin.token in its folder').env('SEDAX_TOKEN'))
    .option('--token-file <file>', 'or a file that holds the token, or - for standard input')
    .option('--cafile <file>', 'the certificates to trust at an https address')
}

export async function nodeAddress({ data, url, token, tokenFile, cafile }: AdminFlags): Promise<NodeAddress> {
  return { data, url, cafile, token: tokenFile === undefined ? token : await readSecret(tokenFile) }
}

export async function adminClient(flags: AdminFlags): Promise<AdminClient> {
  return AdminClient.at(await nodeAddress(flags))
}

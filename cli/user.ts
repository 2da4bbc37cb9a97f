import { Argument, Command, Option } from 'commander'
import { InputError } from '../overlay/errors.js'
import type { Rules } from '../src/broker/policy/entries.js'
import { counted } from '../src/daemon/amounts.js'
import { type PolicyView, rulesIn } from '../src/daemon/policy-view.js'
import { adminClient } from './admin-options.js'
import { examples, repeated } from './flags.js'
import { note, printResult, quoted, table } from './output.js'
import { progressBar } from './progress.js'
import { askSecret, readSecret } from './secrets.js'
import { administrator, listing, printEnacted, signing, type SigningFlags } from './signing.js'

interface PasswordFlags {
  readonly password?: string
  readonly passwordFile?: string
  readonly certificateOnly?: boolean
}

interface ImportFlags {
  readonly passwords?: string
  readonly acl?: string
  readonly encoding?: string
}

export function userCommand(): Command {
  return new Command('user')
    .description("manage the mesh's MQTT users, and what they may do")
    .addCommand(addCommand())
    .addCommand(passwdCommand())
    .addCommand(removeCommand())
    .addCommand(listCommand())
    .addCommand(rulesCommand())
    .addCommand(importCommand())
    .addHelpText('after', examples("sedax user add scada --subscribe 'feeder/#' --data ./berlin"))
}

function addCommand(): Command {
  const command = new Command('add').description('add a user, or replace one').argument('<name>', "the user's name")
  return signing(
    addRuleOptions(addPasswordOptions(command)),
    "sedax user add scada --subscribe 'feeder/#' --publish 'feeder/+/command' --data ./berlin",
    "sedax user add meter-7 --certificate-only --publish 'meters/%u/#' --data ./berlin",
  ).action(async (name: string, flags: SigningFlags & PasswordFlags & Partial<Rules>) => {
    const admin = await administrator(flags)
    const [password, { enforced, rules }] = [await passwordOf(flags), await admin.policy()]
    const result = await admin.addUser(name, { password, ...rulesIn(flags) })
    printEnacted(
      flags,
      { name, ...result },
      result.replaced ? `Replaced the user ${name}, with its password and rules.` : `Added the user ${name}.`,
      ...(enforced ? [] : ['It is the first, so from now on clients must log in.']),
    )
    if (![flags, rules.everyone].some(({ publish = [], subscribe = [] }) => publish.length + subscribe.length > 0)) {
      note(`Warning: no rule lets ${name} do anything. Add the user again with --publish or --subscribe.`)
    }
  })
}

function passwdCommand(): Command {
  const command = new Command('passwd').description("change a user's password").argument('<name>', "the user's name")
  return signing(addPasswordOptions(command), 'sedax user passwd scada --password-file ./new --data ./berlin').action(
    async (name: string, flags: SigningFlags & PasswordFlags) => {
      const result = await (await administrator(flags)).setPassword(name, await passwordOf(flags))
      printEnacted(flags, { name, ...result }, `${name} has ${flags.certificateOnly ? 'no' : 'a new'} password.`)
    },
  )
}

function removeCommand(): Command {
  const command = new Command('remove').description('remove a user').argument('<name>', "the user's name")
  return signing(command, 'sedax user remove scada --data ./berlin').action(
    async (name: string, flags: SigningFlags) => {
      printEnacted(flags, { name, ...(await (await administrator(flags)).removeUser(name)) }, `Removed ${name}.`)
    },
  )
}

function listCommand(): Command {
  const command = new Command('list').description('list the users and all rules')
  return listing(command, 'sedax user list --data ./berlin').action(async (flags: SigningFlags) => {
    const policy = await (await adminClient(flags)).policy()
    const { enforced, users, rules } = policy
    printResult(flags.json, { enforced, users, rules }, describeUsers(policy))
  })
}

function rulesCommand(): Command {
  const command = new Command('rules')
    .description('replace the rules for every client, or for those that are no user')
    .addArgument(new Argument('<who>', 'whom they are for').choices(['everyone', 'anonymous']))
  return signing(
    addRuleOptions(command).addOption(
      new Option('--none', 'remove them all').conflicts(['publish', 'subscribe', 'deny']),
    ),
    "sedax user rules everyone --publish 'meters/%u/#' --data ./berlin",
    'sedax user rules anonymous --none --data ./berlin',
  ).action(async (who: 'everyone' | 'anonymous', flags: SigningFlags & Partial<Rules> & { none?: boolean }) => {
    if (!(flags.none ?? flags.publish ?? flags.subscribe ?? flags.deny)) {
      throw new InputError('Give --publish, --subscribe, --deny or --none. "sedax user list" shows the present rules.')
    }
    const admin = await administrator(flags)
    const result = await admin.setRules(who, rulesIn(flags))
    printEnacted(flags, { who, ...result }, `Replaced the rules for ${who === 'everyone' ? who : 'anonymous clients'}.`)
    if (!(await admin.policy()).enforced) note('Warning: no rule is in force until the mesh has its first user.')
  })
}

function importCommand(): Command {
  const command = new Command('import')
    .description("take over Mosquitto's users and rules")
    .option('--passwords <file>', 'its password_file')
    .option('--acl <file>', 'its acl_file (default: new users may publish and read everything)')
    .option('--encoding <name>', 'of both files (default: detected)')
  return signing(command, 'sedax user import --passwords ./passwd --acl ./acl --data ./berlin').action(
    async (flags: SigningFlags & ImportFlags) => {
      const { passwords, acl, encoding } = flags
      let step: (() => void) | undefined
      const onProgress = (_: number, total: number): void => (step ??= progressBar('passwords', total))()
      const result = await (await administrator(flags)).importUsers({ passwords, acl, encoding, onProgress })
      for (const warning of result.warnings) note(`Warning: ${warning}`)
      const line = `Added ${counted(result.added.length, 'user')}, and replaced ${result.replaced.length}.`
      printEnacted(flags, { ...result }, line)
    },
  )
}

function addPasswordOptions(command: Command): Command {
  return command
    .addOption(new Option('--password <text>', 'the password (default: SEDAX_PASSWORD, or else it is asked for)'))
    .addOption(new Option('--password-file <file>', 'or a file with it, or - for standard input').conflicts('password'))
    .addOption(
      new Option('--certificate-only', "or none: the user logs in by a client's certificate").conflicts([
        'password',
        'passwordFile',
      ]),
    )
}

function addRuleOptions(command: Command): Command {
  return command
    .option('--publish <filter>', 'allow publishing; %u is the user, %c the client id; may be repeated', repeated)
    .option('--subscribe <filter>', 'allow reading; may be repeated', repeated)
    .option('--deny <filter>', 'forbid both, whatever else allows them; may be repeated', repeated)
}

async function passwordOf({ password, passwordFile, certificateOnly }: PasswordFlags): Promise<string | null> {
  if (certificateOnly) return null
  if (passwordFile !== undefined) return readSecret(passwordFile)
  const given = password ?? process.env.SEDAX_PASSWORD
  if (given !== undefined) return given
  if (process.stdin.isTTY) return askSecret('Password')
  throw new InputError('The user needs a password. Give --password-file, --password or --certificate-only.')
}

function describeUsers({ enforced, users, rules }: PolicyView): string[] {
  const cells = ({ publish, subscribe, deny }: Rules): string[] =>
    [publish, subscribe, deny].map((filters) => filters.map(shown).join(' ') || '-')
  const rows = [
    ...users.map((user) => [user.name, user.hasPassword ? 'password' : 'certificate', ...cells(user)]),
    ...Object.entries(rules)
      .filter(([, { publish, subscribe, deny }]) => publish.length + subscribe.length + deny.length > 0)
      .map(([who, own]) => [`(${who})`, '-', ...cells(own)]),
  ]
  return [
    ...(rows.length > 0 ? [...table([['NAME', 'LOGIN', 'PUBLISH', 'SUBSCRIBE', 'DENY'], ...rows]), ''] : []),
    enforced ? `${counted(users.length, 'user')}.` : 'The mesh has never had a user, so no rule is in force.',
  ]
}

/** Spaces part the filters of one cell. */
function shown(filter: string): string {
  return /\s/.test(filter) ? quoted(filter) : filter
}

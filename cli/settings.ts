import { Argument, Command } from 'commander'
import { InputError } from '../overlay/errors.js'
import { kibibyte } from '../overlay/runtime.js'
import { duration, size } from '../src/daemon/amounts.js'
import { bytesOf, millisecondsOf } from '../src/formats/units.js'
import { adminClient } from './admin-options.js'
import { examples } from './flags.js'
import { printResult, table } from './output.js'
import { administrator, listing, printEnacted, signing, type SigningFlags } from './signing.js'

/** By their names in the configuration file. */
const settings = {
  'retention.age': {
    key: 'retentionMs',
    read: millisecondsOf,
    show: duration,
    least: 1,
    expected: 'a duration above zero with its unit, such as 12h or 30d',
  },
  'retention.topic_size': {
    key: 'topicBytes',
    read: bytesOf,
    show: size,
    least: kibibyte,
    expected: 'a size of at least 1KiB with its unit, such as 256MiB or 4GB',
  },
} as const

type Name = keyof typeof settings

const setting = 'sedax settings set retention.age 30d --data ./berlin'

export function settingsCommand(): Command {
  return new Command('settings')
    .description("fix settings for the whole mesh, over each node's own")
    .addCommand(setCommand())
    .addCommand(unsetCommand())
    .addCommand(listCommand())
    .addHelpText('after', examples(setting))
}

function setCommand(): Command {
  const command = onSetting('set', 'fix a setting on every node').argument('<value>', 'with its unit')
  return signing(command, setting).action(async (name: Name, text: string, flags: SigningFlags) => {
    const { key, read, show, least, expected } = settings[name]
    const value = read(text) ?? 0
    if (value < least || !Number.isSafeInteger(value)) throw new InputError(`${name} must be ${expected}.`)
    const result = await (await administrator(flags)).changeSettings({ [key]: value })
    printEnacted(flags, { name, value, ...result }, `${name} is ${show(value)} on every node.`)
  })
}

function unsetCommand(): Command {
  const command = onSetting('unset', 'leave a setting to each node again')
  return signing(command, 'sedax settings unset retention.age --data ./berlin').action(
    async (name: Name, flags: SigningFlags) => {
      const result = await (await administrator(flags)).changeSettings({ [settings[name].key]: null })
      printEnacted(flags, { name, value: null, ...result }, `Each node has its own ${name} again.`)
    },
  )
}

function listCommand(): Command {
  const command = new Command('list').description('list the settings of the whole mesh')
  return listing(command, 'sedax settings list --data ./berlin').action(async (flags: SigningFlags) => {
    const fixed = (await (await adminClient(flags)).policy()).settings
    const rows = Object.entries(settings).map(([name, { key, show }]) => ({ name, value: fixed[key] ?? null, show }))
    printResult(
      flags.json,
      { settings: Object.fromEntries(rows.map(({ name, value }) => [name, value])) },
      table(rows.map(({ name, value, show }) => [name, value === null ? "each node's own" : show(value)])),
    )
  })
}

function onSetting(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .addArgument(new Argument('<name>', 'the setting').choices(Object.keys(settings)))
}

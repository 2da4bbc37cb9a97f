import { programFor } from '../../dist/cli/program.js'
import { code, page, sentence, table } from './markdown.js'

/** Every command that does something itself, with its full name and the examples of its help. */
export function leavesOf(command, name = command.name()) {
  if (command.commands.length > 0)
    return command.commands.flatMap((child) => leavesOf(child, `${name} ${child.name()}`))
  let help = ''
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
  const examples = help.split(/^Examples?:\n/m)[1]?.match(/^ {2}\S.*/gm) ?? []
  return [{ command, name, examples: examples.map((line) => line.trim()) }]
}

export async function commands() {
  const leaves = leavesOf(await programFor())
  const index = leaves.map(({ name, command }) => [
    `[${code(name)}](#${name.replaceAll(' ', '-')})`,
    sentence(command.description()),
  ])
  const text = page(
    'Commands',
    '[The guide to the commands](../commands.md) explains them, and gives their JSON.',
    table(['Command', 'Does'], index),
    leaves.map(describe),
  )
  return { files: { 'docs/reference/commands.md': text }, offers: leaves.flatMap(offersOf) }
}

function describe({ command, name, examples }) {
  const help = command.createHelp()
  const rows = [
    ...command.registeredArguments.map((each) => [code(each.name()), help.argumentDescription(each)]),
    ...command.options.map((each) => [
      code(each.flags),
      `${help.optionDescription(each)}${each.mandatory ? ' (required)' : ''}`,
    ]),
  ]
  const usage = `${code(`${name} ${command.usage()}`)}: ${command.description()}.`
  return [`## ${name}`, usage, `\`\`\`sh\n${examples.join('\n')}\n\`\`\``, table(['Argument or flag', 'Meaning'], rows)]
}

/** A flag or an argument that is new and needed would break programs too, so the needed ones are an offer as a whole. */
function offersOf({ command, name }) {
  const needed = [
    ...command.registeredArguments.filter(({ required }) => required).map(() => '<>'),
    ...command.options.filter(({ mandatory }) => mandatory).map(({ long }) => long),
  ]
  return [
    `command ${name} needs only: ${needed.join(' ') || 'nothing'}`,
    ...command.registeredArguments.map(
      ({ variadic }, place) => `command ${name} argument ${place + 1}${variadic ? '...' : ''}`,
    ),
    ...command.options.flatMap(({ short, long, required, argChoices = [], envVar }) => [
      ...[short, long].filter(Boolean).map((flag) => `command ${name} ${flag}${required ? ' <>' : ''}`),
      ...argChoices.map((choice) => `command ${name} ${long ?? short} ${choice}`),
      ...(envVar ? [`command ${name} $${envVar}`] : []),
    ]),
  ]
}

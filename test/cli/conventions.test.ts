import { expect, test } from 'vitest'
import { programFor } from '../../cli/program.js'
import { leavesOf } from '../../scripts/references/commands.js'
import { sedax, startSedax } from '../support/processes.js'

const leaves = leavesOf(await programFor())

test.each(leaves)('$name has --json, and examples with flags that it knows', ({ command, name, examples }) => {
  const known = command.options.flatMap(({ short, long }) => [short, long])
  expect(known).toContain('--json')
  const own = examples.flatMap((example) => example.split(' | ')).filter((example) => example.includes(name))
  expect(own).not.toEqual([])
  const used = own.flatMap((example) => example.slice(example.indexOf(name)).match(/(?<= )--?[a-zA-Z][\w-]*/g) ?? [])
  expect(used.filter((flag) => !known.includes(flag))).toEqual([])
  expect([...command.options, ...command.registeredArguments].filter(({ description }) => !description)).toEqual([])
})

test('a flag that commands share takes the same kind of value in all', () => {
  const options = leaves.flatMap(({ command }) => command.options)
  for (const flag of [
    '--data',
    '--config',
    '--url',
    '--limit',
    '--seed',
    '--sites',
    '--level',
    '--workers',
    '--token-file',
  ]) {
    const forms = new Set(options.filter(({ long }) => long === flag).map(({ flags }) => flags))
    expect([...forms]).toHaveLength(1)
  }
})

test.each([
  [['stauts'], 'status'],
  [['sim', 'laod'], 'load'],
  [['topics', '--limt', '3'], '--limit'],
])('%j gets a suggestion', async (args, meant) => {
  expect(await sedax(args)).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining(`Did you mean ${meant}?`),
  })
})

test('a closed pipe is no failure', async () => {
  const running = startSedax(['--help'])
  running.child.stdout.destroy()
  expect(await running.ended).toMatchObject({ code: 0, stderr: '' })
})

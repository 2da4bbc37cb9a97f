import { sized } from '../support/form.js'

import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, test } from 'vitest'
import { Running, scratchFolder } from '../support/processes.js'

const checkout = resolve(import.meta.dirname, '../..')

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await new Running(command, args, { cwd, input: '' }).ended
  expect(code, stderr).toBe(0)
  return stdout
}

const sources = {
  'npm pack': async (folder) => {
    const listing = await run(checkout, 'npm', 'pack', '--silent', '--pack-destination', folder)
    return join(folder, listing.trim().split('\n').at(-1))
  },
  'a git URL': async () => `git+file://${checkout}`,
}

const program = `
import * as sedax from 'sedax'
import { simulatedMesh } from 'sedax/sim'
const mesh = await simulatedMesh({ nodes: 3 })
await mesh.nodes[0].publish('a', typeof sedax.startNode)
console.log(...(await mesh.history('#')))
`

const tried = Object.entries(sources).slice(0, sized({ short: 1, full: Infinity }))

test.each(tried)('installed from %s, the demo and the library run', async (_, source) => {
  const folder = scratchFolder()
  writeFileSync(join(folder, 'package.json'), '{ "private": true }')
  writeFileSync(join(folder, 'program.mjs'), program)
  await run(folder, 'npm', 'install', '--prefer-offline', await source(folder))
  const outcome = JSON.parse(await run(folder, join(folder, 'node_modules/.bin/sedax'), 'demo', '--json'))
  expect(outcome).toMatchObject({ onceAndInOrder: true, arrived: 840 })
  expect(await run(folder, process.execPath, 'program.mjs')).toBe('function\n')
})

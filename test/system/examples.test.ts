import { readdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, test } from 'vitest'
import { Running, scratchFolder, startCluster } from '../support/processes.js'

const folder = resolve(import.meta.dirname, '../../examples')

const examples = {
  'compare-strategies.js': [() => [scratchFolder()], /^none: .*\d+%.*\npriced: .*\n.*ccdf\.png/],
  'embedded-nodes.js': [() => [], /^feeder\/7\/breaker open\nfeeder\/7\/breaker closed\n$/],
  'islands.test.js': [() => [], /pass 1/],
  'mqtt-device.js': [
    async () => (await startCluster(['--nodes', '2'])).nodes.map(({ mqtt }) => mqtt),
    /feeder\/7\/command trip/,
  ],
}

test.each(readdirSync(folder).filter((name) => name.endsWith('.js')))('the example %s runs', async (name) => {
  const [argumentsOf, printed] = examples[name]
  const { code, stdout, stderr } = await new Running(process.execPath, [join(folder, name), ...(await argumentsOf())])
    .ended
  expect(code, stderr).toBe(0)
  expect(stdout).toMatch(printed)
})

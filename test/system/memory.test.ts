import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { client, inboxAt, numbered } from '../support/clients.js'
import { untilWhole } from '../support/mesh.js'
import { scratchFolder, startCluster, until } from '../support/processes.js'

test('a mesh that is out of memory refuses new topics and filters by name, and goes on with the old ones', async () => {
  const config = join(await scratchFolder(), 'sedax.toml')
  writeFileSync(config, 'limits.memory = "192MiB"')
  const [first, second, third] = (await startCluster(['--nodes', '3', '--config', config])).nodes
  const inbox = await inboxAt(third, 'frequency')
  const meter = await client(first)
  const reasons = new Set()
  meter.on('packetreceive', (packet) => packet.cmd === 'puback' && reasons.add(packet.properties?.reasonString))
  // Long names fill the memory sooner.
  const topicOf = (number) => `meter/${number}/${'x'.repeat(2000)}`
  let rounds = 0
  for (let isRefused = false; !isRefused;) {
    const publishes = numbered(200).map((number) =>
      meter.publishAsync(topicOf(200 * rounds + Number(number)), 'first', { qos: 1 }),
    )
    isRefused = (await Promise.allSettled(publishes)).some(({ status }) => status === 'rejected')
    await meter.publishAsync('frequency', String(rounds++), { qos: 1 })
    expect(rounds).toBeLessThan(100)
  }
  expect([...reasons]).toContainEqual(expect.stringContaining('limits.memory'))

  await until(() => inbox.length === rounds)
  expect(inbox).toEqual(numbered(rounds))
  const filters = numbered(16_000).map((number) => `command/${number}`)
  await expect((await client(second)).subscribeAsync(filters, { qos: 1 })).rejects.toMatchObject({
    packet: { granted: expect.arrayContaining([1, 0x97]) },
  })
  await untilWhole(3, first)
})

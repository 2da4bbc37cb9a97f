import { cpSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { compareOffers } from '../../scripts/references/offers.js'
import { Group } from '../../src/broker/multicast/group.js'
import { fromJson } from '../../src/daemon/json-bytes.js'
import { administer, backUp, restore, type SubscribeOptions } from '../../src/index.js'
import { membership } from '../../src/network/certificates.js'
import { decodePacket } from '../../src/network/codec.js'
import { cryptography } from '../../src/network/cryptography.js'
import { messages } from '../network/samples.js'
import { runNode } from '../support/nodes.js'
import { scratchFolder, until } from '../support/processes.js'
import { connectAs, fixtures } from './release.js'

const releases = readdirSync(fixtures).map((name) => ({
  name,
  ...fromJson(readFileSync(join(fixtures, name, 'wire.json'), 'utf8')),
}))

function copyOf(release: string, node: string): string {
  const data = scratchFolder()
  cpSync(join(fixtures, release, node), data, { recursive: true })
  return data
}

/** Or retention would rightly take the messages, once the release is a week old. */
function turnBackTheClock(toMs: number): void {
  const { now } = Date
  const offsetMs = toMs - now()
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + offsetMs)
  onTestFinished(() => clock.mockRestore())
}

async function read(node, filter: string, options: SubscribeOptions = {}) {
  const all = []
  for await (const message of await node.subscribe(filter, { until: 'now', ...options })) all.push(message)
  return all
}

async function expectMessages(node): Promise<void> {
  expect(await read(node, 'feeder/7')).toMatchObject([
    { properties: { contentType: 'text/plain', user: [['phase', 'ä']] } },
    { sequence: 1 },
  ])
  const payloads = async (filter) =>
    (await read(node, filter)).map(({ payload }) => Buffer.from(payload).toString('latin1'))
  expect(await payloads('feeder/7')).toEqual(['open', '\x00\xff'])
  expect(await payloads('meters/1')).toEqual(['sealed'])
  expect(await payloads('feeder/9')).toEqual(['shed'])
  const onMissed = vi.fn()
  expect(await read(node, 'outgrown', { onMissed })).toMatchObject([{ sequence: 3 }])
  expect(onMissed.mock.calls).toMatchObject([[{ first: 1, count: 2, reason: 'expired' }]])
}

describe.each(releases)('of release $name', ({ name, writtenMs, invitation, packets, handshake, datagram }) => {
  test('the folders open with all that they hold, and its invitation admits a node', async () => {
    turnBackTheClock(writtenMs)
    const [berlin, munich] = [await runNode(copyOf(name, 'berlin')), await runNode(copyOf(name, 'munich'))]
    await until(async () => (await berlin.status()).nodes.length === 2)
    await expectMessages(munich)
    expect(await berlin.status()).toMatchObject({ paused: true })
    expect(await berlin.locate('feeder/7')).toMatchObject({ primary: munich.id, pinned: true })
    expect((await berlin.status()).nodes.find(({ id }) => id === munich.id).store.filters).toEqual(['feeder/7'])
    expect(await munich.policy()).toMatchObject({
      users: [{ name: 'scada', hasPassword: true }],
      rules: { everyone: { deny: ['secret/#'] } },
      revoked: [{ name: 'stolen' }],
      seals: [{ filter: 'meters/#' }],
      settings: { topicBytes: 4096 },
    })

    const [relay, worker, reader] = await Promise.all(['relay', 'worker', 'reader'].map((id) => connectAs(munich, id)))
    await reader.subscribeAsync('state/#', { qos: 1 })
    await berlin.publish('state/kept', 'live')
    await until(() => relay.payloads.length > 0 && worker.payloads.length > 0 && reader.payloads.includes('live'))
    expect([relay.payloads, worker.payloads, reader.payloads]).toEqual([['trip'], ['job 1'], ['on', 'live']])

    await (await administer({ data: berlin.data })).removeUser('scada')
    expect(await runNode(scratchFolder(), invitation)).toMatchObject({ name: 'hamburg' })
  })

  test('the backup restores', async () => {
    turnBackTheClock(writtenMs)
    const data = scratchFolder()
    expect(await restore({ data, file: join(fixtures, name, 'berlin.backup') })).toMatchObject({ name: 'berlin' })
    await expectMessages(await runNode(data))
  })

  test('every message on the wire is understood', () => {
    for (const { bytes, value } of packets) expect(decodePacket(bytes)).toMatchObject(value)
    for (const { type, bytes, value } of handshake) expect(membership.format(type).decode(bytes)).toMatchObject(value)
    expect(new Group(datagram.admission, cryptography).open(datagram.bytes)).toEqual(datagram.value)
  })
})

test('some release has a sample of every type of message', () => {
  const kept = releases.flatMap(({ packets }) => packets.map(({ value }) => value.message.type))
  expect(messages.map(({ type }) => type).filter((type) => !kept.includes(type))).toEqual([])
})

test.each([
  ['node.json', (data) => writeFileSync(join(data, 'node.json'), '{"format":999}')],
  ['store', (data) => renameSync(join(data, 'store/format-1'), join(data, 'store/format-999'))],
])('a folder whose %s has a newer format is refused, untouched', async (_, upgrade) => {
  const data = copyOf(releases[0].name, 'berlin')
  upgrade(data)
  const contents = () =>
    readdirSync(data, { recursive: true, encoding: 'utf8' }).map((path) => [path, statSync(join(data, path)).mtimeMs])
  const before = contents()
  await expect(runNode(data)).rejects.toThrow(/format 999.*Upgrade sedax/)
  await expect(backUp({ data, file: join(scratchFolder(), 'backup') })).rejects.toThrow(/format 999/)
  expect(contents()).toEqual(before)
})

test('an offer that disappears fails the check, and stays listed', () => {
  expect(compareOffers('a\nb\n', ['c', 'a'])).toEqual({ gone: ['b'], text: 'a\nb\nc\n' })
})

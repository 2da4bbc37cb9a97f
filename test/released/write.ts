// Writes the fixtures of a release: SEDAX_RELEASE=NAME npx vitest run --project release. They never change afterwards.
import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { expect, test } from 'vitest'
import { Group } from '../../src/broker/multicast/group.js'
import { Folder } from '../../src/daemon/folder.js'
import { toJson } from '../../src/daemon/json-bytes.js'
import { administer, backUp, invite } from '../../src/index.js'
import { membership } from '../../src/network/certificates.js'
import { encodePacket } from '../../src/network/codec.js'
import { cryptography } from '../../src/network/cryptography.js'
import { decodeInvitation } from '../../src/network/invitation.js'
import { copy, messages, route, wave } from '../network/samples.js'
import { hamburg, munich, runFounder, runInvited } from '../support/nodes.js'
import { until } from '../support/processes.js'
import { connectAs, fixtures, password } from './release.js'

const target = join(fixtures, process.env.SEDAX_RELEASE ?? '')
/** The store makes these anew. */
const transient = /^(LOG(\.old)?|LOCK|reserve|guard)$/

test('the fixtures of a new release', async () => {
  expect(existsSync(target), 'Name a new release in SEDAX_RELEASE').toBe(false)
  mkdirSync(target, { recursive: true })
  const [berlin, second] = await storeEverything()
  await backUp({ data: berlin.data, file: join(target, 'berlin.backup') })
  const invitation = await invite({ data: berlin.data, at: hamburg, name: 'hamburg' })
  await Promise.all([berlin.stop(), second.stop()])
  for (const { name, data } of [berlin, second]) {
    cpSync(data, join(target, name), { recursive: true, filter: (path) => !transient.test(basename(path)) })
  }
  const { vouchers } = await new Folder(second.data).admissions()
  writeFileSync(
    join(target, 'wire.json'),
    `${toJson({ writtenMs: Date.now(), invitation, ...samples(invitation, vouchers) })}\n`,
  )
})

async function storeEverything() {
  const berlin = await runFounder()
  const second = await runInvited({ data: berlin.data, at: munich, name: 'munich' })
  const admin = await administer({ data: berlin.data })
  await admin.changeSettings({ topicBytes: 4096 })
  await admin.addUser('scada', { password, publish: ['#'], subscribe: ['#'] })
  await admin.setRules('everyone', { deny: ['secret/#'] })
  await admin.grant('meters/#', ['berlin', 'munich'])
  await admin.link([['shed/1', 'feeder/9']])
  await invite({ data: berlin.data, at: hamburg, name: 'stolen' })
  await admin.revoke('stolen')
  await admin.applyPlan({ capacity: 1, stores: [{ id: second.id, topics: ['feeder/7'] }] })

  for (const [clientId, filter] of [
    ['relay', 'command/#'],
    ['worker', '$share/workers/jobs'],
  ]) {
    const will = { topic: `will/${clientId}`, payload: 'gone', properties: { willDelayInterval: 86_400 } }
    const client = await connectAs(berlin, clientId, { will })
    await client.subscribeAsync(filter, { qos: 2 })
    await client.endAsync(true)
  }
  const device = await connectAs(second, 'device')
  await device.publishAsync('command/7', 'trip', { qos: 2 })
  await device.publishAsync('jobs', 'job 1', { qos: 1 })
  await device.endAsync()

  await berlin.publish('feeder/7', 'open', { properties: { contentType: 'text/plain', user: [['phase', 'ä']] } })
  await second.publish('feeder/7', Uint8Array.of(0, 255))
  await berlin.publish('meters/1', 'sealed')
  await berlin.publish('shed/1', 'shed')
  await berlin.publish('state/kept', 'on', { retain: true })
  for (const payload of ['on', '']) await berlin.publish('state/cleared', payload, { retain: true })
  await berlin.move('feeder/7', 'munich')
  await berlin.pauseBalancing(true)
  for (const letter of 'abc') await berlin.publish('outgrown', letter.repeat(3000))
  await until(async () => (await berlin.status()).nodes.every(({ counters }) => counters.expired === 2))
  return [berlin, second]
}

function samples(invitation: string, vouchers) {
  const { certificate } = decodeInvitation(invitation).credentials
  const packets = messages.map(
    (message, index) => [{ message }, { message, route }, { message, wave, tunnel: { circuits: [1] } }][index % 3],
  )
  const handshake = [
    ['Hello', { certificate, addresses: ['/ip4/127.0.0.1/tcp/1'], instance: 'a', proof: Uint8Array.of(1), vouchers }],
    ['Verdict', { vouchers }],
    ['Verdict', { vouchers: [], refusal: { reason: 'revoked', text: 'Why.' } }],
  ] as const
  const group = Group.create(copy.run.topic, cryptography)
  const sent = { ...copy, run: { ...copy.run, first: 1, body: Uint8Array.of(1) }, stamp: 1 }
  return {
    packets: packets.map((value) => ({ value, bytes: new Uint8Array(encodePacket(value)) })),
    handshake: handshake.map(([type, value]) => ({
      type,
      value,
      bytes: new Uint8Array(membership.format(type).encode(value)),
    })),
    datagram: {
      admission: { ...group.admission, key: new Uint8Array(group.admission.key) },
      value: sent,
      bytes: group.seal(sent),
    },
  }
}

import assert from 'node:assert/strict'
import { SedaxError } from '../../../dist/overlay/errors.js'
import { Registry } from '../../../dist/sims/mesh/registry.js'
import { packBody, packedSize, packProperties, unpack } from '../../../dist/src/broker/body.js'
import { newCounters } from '../../../dist/src/broker/counters.js'
import { messagesIn, messagesToPassOn } from '../../../dist/src/broker/opening.js'
import { Seals } from '../../../dist/src/broker/policy/seals.js'
import {
  changeBodies,
  changesIn,
  headerBody,
  headerIn,
  pack,
  unpackPlain,
} from '../../../dist/src/broker/records/format.js'
import { originOf, withChecksum } from '../../../dist/src/broker/run.js'
import { packDeal, unpackDeal } from '../../../dist/src/broker/sharing/packing.js'
import { asValue } from '../../../dist/src/broker/values.js'
import { targetOf, unlessRefused } from '../forms.js'
import { mutatedValue } from '../mutate.js'

const registry = new Registry(1, { width: 100, height: 100 }, 3)
const node = registry.known({ id: 'a', name: 'a', at: { x: 1, y: 2 } })
const grant = registry.decree(1, (authority) => authority.grant('sealed/#', [node]))
const policy = registry.newPolicy()
policy.add(grant)
const seals = new Seals(policy, node.id, registry.secretOf(node.id))

const payload = Uint8Array.of(1, 2, 3)
const properties = {
  payloadIsText: true,
  contentType: 'a',
  responseTopic: 'b',
  correlationData: payload,
  user: [['k', 'ü']],
}
const message = { qos: 1, connection: 300, ordinal: 2 ** 40, payload }
const body = bodyOf([message, { ...message, properties, after: { topic: 't', sequence: 1, gapMs: 2 }, author: 'c' }])
const origin = originOf(node.at, 1, () => 0.5)
const plain = { topic: 'plain', origin, first: 1, count: 2, timeMs: 5, idleMs: 0, retain: false, body }
const sealedWith = (inner) => seals.seal({ ...plain, topic: 'sealed/1', body: inner }, seals.keyFor('sealed/1'))
const sealed = sealedWith(body)
const copyOf = (run) => ({ run: withChecksum(run), stamp: 1, ageMs: 0 })

export function bodyOf(messages) {
  const entries = messages.map((each) => ({
    ...each,
    properties: packProperties(each.properties, each.after, each.author),
  }))
  return packBody(
    entries,
    entries.reduce((size, entry) => size + packedSize(entry), 0),
  )
}

function checkMessage({ qos, payload, topic, sequence, ordinal, connection, properties }) {
  assert([0, 1, 2].includes(qos) && payload instanceof Uint8Array && typeof topic === 'string')
  assert([sequence, ordinal, connection].every(Number.isFinite))
  for (const [name, value] of properties?.user ?? []) assert(typeof name === 'string' && typeof value === 'string')
}

function acceptsRun(run) {
  const copy = copyOf(run)
  if (seals.judge(copy.run) !== 'genuine') return false
  // A thinned run has fewer messages than it counts, but each must be one of its own, and come once.
  const sequences = messagesToPassOn(copy, false, seals)?.map(({ sequence }) => sequence) ?? []
  assert(sequences.every((each, at) => each > (sequences[at - 1] ?? run.first - 1) && each < run.first + run.count))
  const messages = messagesIn(copy, false, seals)
  if (messages === undefined) return false
  messages.forEach(checkMessage)
  const again = copyOf({ ...run, count: messages.length, body: bodyOf(messages) })
  assert.deepEqual(bodyOf(unpack(again, false)), bodyOf(messages))
  return true
}

export function runs() {
  const acceptsSealed = (bytes) => {
    const isAccepted = acceptsRun({ ...sealed, body: bytes })
    assert.equal(isAccepted, bytes.equals(sealed.body))
    return isAccepted
  }
  return targetOf([
    { samples: [body], accepts: (bytes) => acceptsRun({ ...plain, body: bytes }) },
    { samples: [body], accepts: (bytes) => acceptsRun(sealedWith(bytes)) },
    { samples: [sealed.body], accepts: acceptsSealed },
  ])
}

export function records() {
  const packed = (sample, accepts) => ({
    samples: [sample],
    dictionary: [Buffer.of(0x91), Buffer.of(0xdd), Buffer.of(0xdc, 255, 255), Buffer.of(0xc0)],
    mutate: (random) => pack(mutatedValue(random, unpackPlain(sample))),
    accepts,
  })
  const contentOf = (bytes) => unpack(copyOf({ ...plain, count: 1, body: bytes }), false)[0].payload
  const holding = (bytes) => copyOf({ ...plain, count: 1, body: bodyOf([{ ...message, payload: bytes }]) })
  const context = { seals, counters: newCounters(), log: { error: () => undefined } }
  const deal = packDeal([plain, sealed].flatMap((run) => messagesToPassOn(copyOf(run), false, seals)))
  const header = headerBody({
    holder: { boot: origin, serial: 1, term: 2 },
    expiryMs: 5,
    wills: [
      { topic: 'will', content: { payload, qos: 1, properties }, delayMs: 0 },
      { topic: sealed.topic, run: sealed, delayMs: 1 },
    ],
    filters: [{ filter: 'a/#', sinceMs: 1, options: { qos: 1 } }],
    cleanTerm: 1,
  })
  const changes = [
    ['p\0plain', { done: [{ first: 1, last: 2 }], skipped: [], movedMs: 3 }],
    ['o7', { stage: 'named', name: 'n', qos: 1 }],
    ['c', null],
  ]
  const acceptsPiece = async (bytes) => {
    const found = await unlessRefused(SedaxError, () => changesIn([holding(bytes)], 1))
    for (const [key, note] of found ?? []) assert(!key.startsWith('p') || note === null || Array.isArray(note.done))
    return found !== undefined
  }
  return targetOf([
    packed(deal, (bytes) => {
      const messages = unpackDeal(bytes, context).filter((each) => each !== undefined)
      messages.forEach(checkMessage)
      return messages.length > 0
    }),
    packed(contentOf(header), async (bytes) => {
      const found = await unlessRefused(SedaxError, () => headerIn(asValue(holding(bytes), { stamp: 1 })))
      for (const { filter } of found?.filters ?? []) assert.equal(typeof filter, 'string')
      for (const will of found?.wills ?? [])
        assert(('run' in will ? will.run.body : will.content.payload) instanceof Uint8Array)
      assert(!found || Number.isFinite(found.expiryMs))
      return found !== undefined
    }),
    packed(contentOf(changeBodies(changes, false)[0]), acceptsPiece),
    packed(pack(changes), (bytes) => acceptsPiece(pack({ index: 0, of: 1, withHeader: false, bytes }))),
  ])
}

/** What the authority has signed is trusted, so the claim is that nothing else gets in. */
export function decrees() {
  const user = registry.decree(2, (authority) =>
    authority.decree([['user', 'u', { publish: ['#'], subscribe: [], deny: [] }]]),
  )
  const samples = [grant, user]
  const accepts = (bytes) => {
    const fresh = registry.newPolicy()
    const isSigned = samples.some((sample) => bytes.equals(sample))
    assert.deepEqual([fresh.add(bytes), fresh.revision], isSigned ? ['new', 1] : ['forged', 0])
    return isSigned
  }
  const mutate = (random) => Buffer.concat([random.pick(samples).subarray(0, 64), random.pick(samples).subarray(64)])
  return targetOf([{ samples, mutate, accepts }])
}

import '../../src/network/polyfills.js'
import { inspect } from 'node:util'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { describe, expect, onTestFinished, test } from 'vitest'
import { day } from '../../overlay/runtime.js'
import { multiaddrOf } from '../../src/network/addresses.js'
import { Admissions } from '../../src/network/admissions.js'
import { encodePacket } from '../../src/network/codec.js'
import { foundMesh } from '../../src/network/credentials.js'
import { cryptography } from '../../src/network/cryptography.js'
import { openEndpoint } from '../../src/network/endpoint.js'
import { exchangeHellos, readVerdict, sendVerdict } from '../../src/network/handshake.js'
import { Link } from '../../src/network/link.js'
import { area, heldClock, host, invite, startNode, type TestNode, until } from './nodes.js'

async function expectRefused(dialler: TestNode, listener: TestNode, reason: string) {
  const before = [...listener.changes]
  dialler.transport.dial(listener.self)
  await until(() => expect(dialler.changes).toEqual(['closed']))
  expect(dialler.refusals).toEqual([{ by: listener.self, reason, text: expect.stringContaining('invitation') }])
  expect(listener.changes).toEqual(before)
  expect(listener.refusals).toEqual([])
}

const admissionsOf = (credentials, seed = 'first') =>
  new Admissions(
    credentials,
    seed,
    { vouchers: [], witnessed: [] },
    { clock: heldClock().clock, isRevoked: () => false, remember() {} },
  )

async function linkedPair() {
  const [a, b] = [await startNode(), await startNode()]
  a.transport.dial(b.self)
  await until(() => expect(a.changes).toEqual(['opened']))
  return [a, b] as const
}

/** A member's link to `node`, on which the test sends the frames itself. */
async function bareLinkTo(node: TestNode, borrowed = {}) {
  const credentials = await invite()
  const { privateKey, certificate, charter } = credentials
  const { clock } = heldClock()
  const endpoint = await openEndpoint({ privateKey, clock, onChannel: () => {} })
  onTestFinished(() => endpoint.stop())
  const link = new Link(await endpoint.connect(node.self, new AbortController().signal), clock)
  const admissions = admissionsOf(credentials)
  const hello = {
    certificate,
    addresses: [],
    instance: admissions.instance,
    proof: admissions.proofFor(node.id),
    vouchers: [],
  }
  return { link, greet: () => exchangeHellos(link, { ...hello, ...borrowed }, charter, admissions) }
}

test('a node of another mesh is refused', async () => {
  const credentials = await invite(undefined, await foundMesh(area, 3))
  await expectRefused(await startNode({ credentials }), await startNode(), 'other-mesh')
})

test("a node with another node's certificate is refused", async () => {
  const credentials = { ...(await invite()), certificate: (await invite()).certificate }
  await expectRefused(await startNode({ credentials }), await startNode(), 'bad-certificate')
})

test('a second node with the key of one that is linked is refused', async () => {
  const [a, b] = await linkedPair()
  await expectRefused(await startNode({ credentials: a.credentials, instance: 'second' }), b, 'duplicate')
})

test('an instance that was only overheard is refused', async () => {
  const node = await startNode()
  const { link, greet } = await bareLinkTo(node, { instance: admissionsOf(await invite(), 'another').instance })
  await greet()
  expect(await readVerdict(link)).toMatchObject({ refusal: { reason: 'duplicate' } })
})

test('a revoked node is refused', async () => {
  const stolen = await startNode()
  await expectRefused(stolen, await startNode({ revoked: [stolen.id] }), 'revoked')
})

describe('an invitation', () => {
  const fromMs = Date.UTC(2030, 0)
  const invited = () => invite(undefined, undefined, { fromMs, untilMs: fromMs + 7 * day })
  const [inTime, tooLate, unset] = [fromMs + day, fromMs + 8 * day, 0].map((wallMs) => ({ wallMs: () => wallMs }))

  async function joined(sponsor: TestNode) {
    const node = await startNode({ credentials: await invited(), ...inTime })
    await expectLinked(node, sponsor)
    await node.transport.stop()
    return { credentials: node.credentials, record: node.record }
  }

  async function expectLinked(dialler: TestNode, listener: TestNode) {
    dialler.transport.dial(listener.self)
    await until(() => expect(dialler.changes).toEqual(['opened']))
  }

  test('is refused once it has expired, whatever the clock of its bearer says', async () => {
    await expectRefused(
      await startNode({ credentials: await invited(), ...inTime }),
      await startNode(tooLate),
      'expired',
    )
  })

  test('is not taken on trust by a node whose clock is not set', async () => {
    await expectRefused(await startNode({ credentials: await invited(), ...inTime }), await startNode(unset), 'undated')
  })

  test('that was used in time admits its node for good, at nodes that never met it, under any clocks', async () => {
    const first = await joined(await startNode(inTime))
    const second = await joined(await startNode({ ...first, ...inTime }))
    expect(second.record.vouchers).toHaveLength(2)
    const third = await joined(await startNode(inTime))
    for (const [own, theirs] of [
      [tooLate, tooLate],
      [unset, tooLate],
      [tooLate, unset],
      [unset, unset],
    ]) {
      await expectLinked(await startNode({ ...second, ...own }), await startNode({ ...third, ...theirs }))
    }
  })

  test('admits no second node, though the first is switched off', async () => {
    const founder = await startNode(inTime)
    const { credentials, record } = await joined(founder)
    const restarted = await startNode({ credentials: founder.credentials, record: founder.record, ...inTime })
    await expectRefused(await startNode({ credentials, instance: 'second' }), restarted, 'duplicate')
    await expectRefused(
      await startNode({ credentials, record, instance: 'second' }),
      await startNode(tooLate),
      'expired',
    )
  })

  test('that was never used cannot vouch for another', async () => {
    const [a, b] = [await invited(), await invited()]
    const { instance } = admissionsOf(b)
    const signature = cryptography.sign(a.privateKey, 'sedax voucher 1', Buffer.from(`${b.id} ${instance}`))
    const record = { vouchers: [{ instance, sponsor: a.certificate, signature }], witnessed: [] }
    await expectRefused(await startNode({ credentials: b, record }), await startNode(tooLate), 'expired')
  })

  test('takes no voucher that would make its hello too long', async () => {
    const [founder, credentials] = [await invite(), await invited()]
    const own = admissionsOf(credentials)
    const [voucher] = admissionsOf(founder).vouchersFor({ identity: credentials, instance: own.instance, vouchers: [] })
    const padded = Buffer.concat([voucher.sponsor, Buffer.from('7ad00f', 'hex'), Buffer.alloc(2000)])
    own.linked({ identity: founder }, [{ ...voucher, sponsor: padded }])
    expect(own.vouchers).toEqual([])
    own.linked({ identity: founder }, [voucher])
    expect(own.vouchers).toEqual([voucher])
  })

  test('gets a shorter chain of vouchers from a node nearer the founder', async () => {
    const second = await joined(await startNode({ ...(await joined(await startNode(inTime))), ...inTime }))
    const node = await startNode({ ...second, ...tooLate })
    await expectLinked(node, await startNode(tooLate))
    expect(node.record.vouchers).toHaveLength(1)
  })
})

test("a node at the listener's coordinate, or a linked node's, is refused", async () => {
  const [a, b] = await linkedPair()
  await expectRefused(await startNode({ credentials: await invite(b.self.at) }), b, 'position-taken')
  await expectRefused(await startNode({ credentials: await invite(a.self.at) }), b, 'position-taken')
})

test('a listener is told when its dialler refuses it', async () => {
  const [a, b] = await linkedPair()
  const late = await startNode({ credentials: await invite(a.self.at) })
  b.transport.dial(late.self)
  await until(() => expect(b.changes).toEqual(['opened', 'closed']))
  expect(late.refusals).toMatchObject([{ by: b.self, reason: 'position-taken' }])
  expect(late.changes).toEqual([])
})

test('a node with another wire version is reported', async () => {
  const later = await createLibp2p({
    addresses: { listen: [multiaddrOf(host, 0)] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
  })
  onTestFinished(() => later.stop())
  await later.handle('/sedax/2', () => {})
  const a = await startNode()
  const addresses = later.getMultiaddrs().map((address) => address.toString().replace(/\/p2p.*/, ''))
  a.transport.dial({ id: later.peerId.toString(), name: 'later', at: { x: 0, y: 1 }, addresses })
  await until(() => expect(a.changes).toEqual(['closed']))
  expect(a.refusals).toMatchObject([{ reason: 'version' }])
})

test.each(['missing', 'oversized'])('a caller whose hello is %s is dropped', async (fault) => {
  const node = await startNode()
  const { link } = await bareLinkTo(node)
  await link.readFrame()
  if (fault === 'missing') node.expireDeadlines()
  else link.sendFrame(new Uint8Array(25_000))
  await expect(link.readFrame()).rejects.toThrow()
  expect(node.changes).toEqual([])
})

test('a frame past the setting closes the link', async () => {
  const node = await startNode({ frameBytes: 30_000 })
  const { link, greet } = await bareLinkTo(node)
  await greet()
  sendVerdict(link, { vouchers: [] })
  await readVerdict(link)
  link.sendFrame(new Uint8Array(30_001))
  await until(() => expect(node.changes).toEqual(['opened', 'closed']))
  expect(inspect(node.warnings)).toContain('past the limit of 30000')
})

test('an unknown type of packet is skipped, and an undecodable frame closes the link', async () => {
  const node = await startNode()
  const { link, greet } = await bareLinkTo(node)
  await greet()
  sendVerdict(link, { vouchers: [] })
  expect(await readVerdict(link)).toEqual({ vouchers: [] })
  link.send(Buffer.from('0a03c23e00', 'hex'))
  link.send(encodePacket({ message: { type: 'census' } }))
  await until(() => expect(node.packets).toEqual([{ message: { type: 'census' } }]))
  link.sendFrame(Uint8Array.of(9, 1))
  await until(() => expect(node.changes).toEqual(['opened', 'closed']))
  expect(node.warnings).toHaveLength(1)
})

import '../../src/network/polyfills.js'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { expect, onTestFinished, test } from 'vitest'
import { multiaddrOf } from '../../src/network/addresses.js'
import { encodePacket } from '../../src/network/codec.js'
import { foundMesh } from '../../src/network/credentials.js'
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

async function linkedPair() {
  const [a, b] = [await startNode(), await startNode()]
  a.transport.dial(b.self)
  await until(() => expect(a.changes).toEqual(['opened']))
  return [a, b] as const
}

/** A member's link to `node`, on which the test sends the frames itself. */
async function bareLinkTo(node: TestNode) {
  const { privateKey, certificate, charter } = await invite()
  const { clock } = heldClock()
  const endpoint = await openEndpoint({ privateKey, clock, onChannel: () => {} })
  onTestFinished(() => endpoint.stop())
  const link = new Link(await endpoint.connect(node.self, new AbortController().signal), clock)
  return { link, greet: () => exchangeHellos(link, { certificate, addresses: [], instance: 'bare' }, charter) }
}

test('a node of another mesh is refused', async () => {
  const credentials = await invite(undefined, await foundMesh(area, 3))
  await expectRefused(await startNode({ credentials }), await startNode(), 'other-mesh')
})

test("a node with another node's certificate is refused", async () => {
  const credentials = { ...(await invite()), certificate: (await invite()).certificate }
  await expectRefused(await startNode({ credentials }), await startNode(), 'bad-certificate')
})

test('a second use of an invitation is refused while the first is linked', async () => {
  const [a, b] = await linkedPair()
  const twin = await startNode({ credentials: a.credentials, instance: 'second' })
  await expectRefused(twin, b, 'duplicate')
  await a.transport.stop()
  await until(() => expect(b.changes).toEqual(['opened', 'closed']))
  twin.transport.dial(b.self)
  await until(() => expect(twin.changes).toEqual(['closed', 'opened']))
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
  else link.sendFrame(new Uint8Array(9000))
  await expect(link.readFrame()).rejects.toThrow()
  expect(node.changes).toEqual([])
})

test('an unknown type of packet is skipped, and an undecodable frame closes the link', async () => {
  const node = await startNode()
  const { link, greet } = await bareLinkTo(node)
  await greet()
  sendVerdict(link, undefined)
  expect(await readVerdict(link)).toBeUndefined()
  link.send(Buffer.from('0a03c23e00', 'hex'))
  link.send(encodePacket({ message: { type: 'census' } }))
  await until(() => expect(node.packets).toEqual([{ message: { type: 'census' } }]))
  link.sendFrame(Uint8Array.of(9, 1))
  await until(() => expect(node.changes).toEqual(['opened', 'closed']))
  expect(node.warnings).toHaveLength(1)
})

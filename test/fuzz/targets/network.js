import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import { InputError } from '../../../dist/overlay/errors.js'
import { announcedIn, announcementOf } from '../../../dist/src/network/announcement.js'
import { certify, checkCertificate, membership } from '../../../dist/src/network/certificates.js'
import { decodePacket, encodePacket } from '../../../dist/src/network/codec.js'
import { idOf } from '../../../dist/src/network/credentials.js'
import { framesOf, packetsOf } from '../../../dist/src/network/frames.js'
import { exchangeHellos, readVerdict } from '../../../dist/src/network/handshake.js'
import { decodeInvitation, encodeInvitation } from '../../../dist/src/network/invitation.js'
import { targetOf, unlessRefused } from '../forms.js'
import { mutatedValue } from '../mutate.js'
import { samplesOf } from '../samples.js'

const [authority, key] = await Promise.all(
  [1, 2].map((seed) => generateKeyPairFromSeed('Ed25519', Buffer.alloc(32, seed))),
)
const area = { south: 47, west: 6, north: 55, east: 15, width: 1000, height: 1000 }
const charter = { authority: authority.publicKey.raw, area, level: 3 }
const identity = { id: idOf(key.raw), name: 'Köln', at: { x: 1, y: 2 }, invited: { fromMs: 1, untilMs: 2 } }
const certificate = certify(authority.raw, charter, identity)
const addresses = ['/ip4/127.0.0.1/tcp/1']

// The protobuf decoders may throw any error, which closes the link. So it is what they accept that is judged.

export function packets() {
  const all = samplesOf('network/wire.proto', 'Packet')
  const accepts = async (bytes) => {
    const packet = await unlessRefused(Error, () => decodePacket(bytes))
    // Text that is not UTF-8 changes once, when it is first written.
    const again = packet && encodePacket(decodePacket(encodePacket(packet)))
    if (packet) assert.deepEqual(encodePacket(decodePacket(again)), again)
    return packet !== undefined
  }
  const acceptsFrame = async (frame) => {
    const parts = await unlessRefused(Error, () => [...packetsOf(frame)])
    if (parts)
      assert.deepEqual(
        [...framesOf(parts)].flatMap((each) => [...packetsOf(each)]),
        parts,
      )
    return parts !== undefined && (await Promise.all(parts.slice(0, 10).map(accepts))).every(Boolean)
  }
  return targetOf([
    { samples: all, accepts },
    { samples: all.flatMap((_, at) => [...framesOf(all.slice(at, at + 3))]), accepts: acceptsFrame },
  ])
}

export function admission() {
  const linkWith = (frame) => ({ peer: identity.id, sendFrame: () => undefined, readFrame: async () => frame })
  const hellos = membership.format('Hello')
  const hello = { ...hellos.decode(samplesOf('network/membership.proto', 'Hello')[0]), certificate, addresses }
  const word = encodeInvitation({
    credentials: { ...identity, charter, privateKey: key.raw, certificate },
    peers: [{ ...identity, addresses }],
  })
  const acceptsWord = async (text) => {
    const invitation = await unlessRefused(InputError, () => decodeInvitation(text))
    if (invitation) assert.deepEqual(invitation.credentials, { ...invitation.credentials, ...identity })
    return invitation !== undefined
  }
  return targetOf([
    {
      samples: [certificate],
      accepts(bytes) {
        const found = checkCertificate(charter, bytes)
        if (typeof found !== 'string') assert.deepEqual(found, identity)
        return typeof found !== 'string'
      },
    },
    {
      samples: [hellos.encode(hello)],
      async accepts(bytes) {
        if (!(await unlessRefused(Error, () => hellos.decode(bytes)))) return false
        const peer = await exchangeHellos(linkWith(bytes), hello, charter, {
          faultOf: () => undefined,
          isProof: () => true,
        })
        if (!peer.reason) assert.deepEqual(peer.identity, identity)
        return !peer.reason
      },
    },
    {
      samples: samplesOf('network/membership.proto', 'Verdict'),
      async accepts(bytes) {
        const verdict = await unlessRefused(Error, () => readVerdict(linkWith(bytes)))
        assert.doesNotMatch(verdict?.refusal?.text ?? '', /\p{Cc}/u)
        return verdict !== undefined
      },
    },
    { samples: [Buffer.from(word)], accepts: (bytes) => acceptsWord(bytes.toString()) },
    {
      samples: [Buffer.from(word.slice('sedax1_'.length), 'base64url').subarray(0, -8)],
      accepts(bytes) {
        const checksum = createHash('sha256').update(bytes).digest().subarray(0, 8)
        return acceptsWord(`sedax1_${Buffer.concat([bytes, checksum]).toString('base64url')}`)
      },
    },
  ])
}

export async function announcements() {
  // The decoder that multicast-dns uses. It drops a datagram on which that throws.
  const { default: dns } = await import('dns-packet')
  const answers = announcementOf(charter, identity, '127.0.0.1', 7000)
  const sample = dns.encode({ type: 'response', answers })
  const mutate = (random) => {
    try {
      return dns.encode({ type: 'response', answers: mutatedValue(random, answers, true) })
    } catch {
      return sample
    }
  }
  const accepts = async (bytes) => {
    const response = await unlessRefused(Error, () => dns.decode(bytes))
    const member = response && announcedIn(response.answers, '127.0.0.2', charter)
    if (!member) return false
    assert.deepEqual([member.id, member.at], [identity.id, identity.at])
    assert.match(member.addresses.join(), /^\/ip4\/127\.0\.0\.2\/tcp\/\d+$/)
    return true
  }
  return targetOf([{ samples: [sample], dictionary: ['at=', 'mesh=', Buffer.of(0xc0, 12)], mutate, accepts }])
}

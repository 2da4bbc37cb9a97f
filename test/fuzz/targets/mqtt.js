import assert from 'node:assert/strict'
import { generate } from 'mqtt-packet'
import { Decoder } from '../../../dist/src/mqtt/decoder.js'
import { Refusal } from '../../../dist/src/mqtt/reasons.js'
import { targetOf } from '../forms.js'
import { mutatedBytes } from '../mutate.js'

function packetsOf(protocolVersion) {
  const payload = Buffer.from('on')
  const userProperties = { site: 'Köln' }
  const labels = { contentType: 'a', responseTopic: 'b', correlationData: payload, messageExpiryInterval: 9 }
  const will = { topic: 'will', payload, qos: 1, properties: { ...labels, willDelayInterval: 1 } }
  const login = { clientId: 'c', username: 'u', password: payload, protocolId: protocolVersion > 3 ? 'MQTT' : 'MQIsdp' }
  const subscriptions = ['a/+', '$share/g/#'].map((topic) => ({ topic, qos: 1 }))
  return [
    { cmd: 'connect', protocolVersion, ...login, will, properties: { sessionExpiryInterval: 5, receiveMaximum: 2 } },
    { cmd: 'publish', topic: 'süd/7', payload, qos: 2, properties: { ...labels, topicAlias: 1, userProperties } },
    { cmd: 'subscribe', subscriptions, properties: { subscriptionIdentifier: 300, userProperties } },
    ...['puback', 'pubrec', 'pubrel', 'pubcomp', 'pingreq'].map((cmd) => ({ cmd })),
    { cmd: 'unsubscribe', unsubscriptions: ['a/+'] },
    { cmd: 'disconnect', reasonCode: 4, properties: { reasonString: 'bye' } },
  ].map((packet) => generate({ messageId: 7, ...packet }, { protocolVersion }))
}

function decoded(bytes, chunkBytes) {
  const [decoder, packets] = [new Decoder(), []]
  try {
    for (let at = 0; at < bytes.length;) {
      decoder.push(bytes.subarray(at, (at += chunkBytes())))
      for (let packet = decoder.next(); packet; packet = decoder.next()) packets.push(packet)
    }
    return { packets }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    return { packets, refusal: error.message }
  }
}

/** With its length put right, so that the damage is met among the fields. */
function damagedInside(packet, random) {
  const body = mutatedBytes(random, [packet.subarray(2)]).subarray(0, 16_383)
  const length = body.length < 128 ? [body.length] : [128 + (body.length % 128), body.length >> 7]
  return Buffer.concat([Buffer.of(packet[0], ...length), body])
}

export function conversations() {
  return targetOf(
    [3, 4, 5].map(packetsOf).map((packets) => ({
      samples: [Buffer.concat(packets)],
      mutate(random) {
        const at = random.below(packets.length)
        return Buffer.concat(packets.with(at, damagedInside(packets[at], random)))
      },
      accepts(bytes, random) {
        const whole = decoded(bytes, () => bytes.length)
        const split = decoded(bytes, () => 1 + random.below(40))
        assert.deepEqual(split, whole)
        return whole.refusal === undefined
      },
    })),
  )
}

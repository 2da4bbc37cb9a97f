import { randomUUID } from 'node:crypto'
import { connect, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Events, Target, Work } from '../../cli/bench/target.js'
import { readPackets, stamped, topicDigits, writeDigits } from '../../cli/bench/wire.js'

const numberDigits = 10
const lineEnd = 13
/** An acknowledgement begins `{"stream"`, and a refusal `{"error"`. */
const refusal = { at: 2, byte: 'e'.charCodeAt(0) }

export interface Stream extends Target {
  /** The leader's place among the ports. */
  readonly leader: number
}

/** A stream on files, read by a push consumer that acknowledges nothing. `portsFor` chooses where to write and to read. */
export async function jetStreamTarget(
  work: Work,
  ports: readonly number[],
  copies: number,
  portsFor: (leader: number) => number[],
): Promise<Stream> {
  const name = randomUUID().slice(0, 8)
  const config = { name, subjects: [`bench.${name}.*`], storage: 'file', num_replicas: copies }
  const created = await request(ports[0] ?? 0, `STREAM.CREATE.${name}`, config)
  const leader = Number(/"leader":"s(\d)"/.exec(created)?.[1])
  const [writeAt = 0, readAt = 0] = portsFor(leader).map((index) => ports[index] ?? 0)
  const subject = `PUB bench.${name}.${'0'.repeat(topicDigits)}`
  const head = `${subject} ack.${name}.${'0'.repeat(numberDigits)}`
  const bytes = Buffer.from(`${head} ${work.payloadBytes}\r\n${'x'.repeat(work.payloadBytes)}\r\n`)
  const template = { bytes, topicAt: subject.length - topicDigits, payloadAt: bytes.length - 2 - work.payloadBytes }
  const numberAt = `MSG ack.${name}.`.length
  return {
    leader,
    async publisher(events) {
      const socket = await open(writeAt, `ack.${name}.*`, events, (read, at, payloadAt) => {
        if (read[payloadAt + refusal.at] !== refusal.byte)
          events.had(Number(read.toString('latin1', at + numberAt, at + numberAt + numberDigits)))
      })
      return {
        send(first, count) {
          const all = stamped(template, work, first, count)
          for (let index = 0; index < count; index++)
            writeDigits(all, index * bytes.length + head.length - numberDigits, numberDigits, first + index)
          socket.write(all)
        },
        close: () => socket.destroy(),
      }
    },
    async subscriber(events) {
      const inbox = `inbox.${randomUUID()}`
      const socket = await open(readAt, inbox, events, (read, _, payloadAt) => events.had(read.readUInt32BE(payloadAt)))
      const consumer = {
        deliver_subject: inbox,
        deliver_policy: 'all',
        ack_policy: 'none',
        mem_storage: true,
        num_replicas: 1,
      }
      await request(readAt, `CONSUMER.CREATE.${name}`, { stream_name: name, config: consumer })
      return { close: () => socket.destroy() }
    },
  }
}

/** Asks again while the servers elect a leader. */
async function request(port: number, api: string, body: object): Promise<string> {
  let answer = 'no answer'
  for (let tries = 0; tries < 40; tries++) {
    const [inbox, text] = [`inbox.${randomUUID()}`, JSON.stringify(body)]
    const { promise, resolve } = withResolve()
    const ignored = { had: () => undefined, caughtUp: () => undefined, failed: () => undefined }
    const socket = await open(port, inbox, ignored, (read, _, payloadAt, end) =>
      resolve(read.toString('utf8', payloadAt, end)),
    ).catch(() => undefined)
    socket?.write(`PUB $JS.API.${api} ${inbox} ${text.length}\r\n${text}\r\n`)
    answer = await Promise.race([promise, sleep(socket ? 1500 : 0, '{"error":"no answer"}')])
    socket?.destroy()
    if (!answer.includes('"error"')) return answer
    await sleep(250)
  }
  throw new Error(`JetStream refuses ${api}: ${answer}`)
}

function withResolve(): { promise: Promise<string>; resolve: (text: string) => void } {
  let resolve: (text: string) => void = () => undefined
  return { promise: new Promise((settle) => (resolve = settle)), resolve }
}

function open(
  port: number,
  subject: string,
  events: Events,
  received: (bytes: Buffer, at: number, payloadAt: number, end: number) => void,
): Promise<Socket> {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true })
  socket.write(`CONNECT {"verbose":false,"pedantic":false}\r\nSUB ${subject} 1\r\nPING\r\n`)
  return new Promise((resolve, reject) => {
    socket.once('error', reject)
    readPackets(socket, events, (bytes, at) => {
      const end = bytes.indexOf(lineEnd, at)
      if (end < 0 || end + 2 > bytes.length) return bytes.length + 1
      const line = bytes.toString('latin1', at, end)
      if (line === 'PING') socket.write('PONG\r\n')
      else if (line === 'PONG') resolve(socket)
      else if (line.startsWith('-ERR')) throw new Error(line)
      if (!line.startsWith('MSG')) return end + 2
      const payloadEnd = end + 2 + Number(line.slice(line.lastIndexOf(' ')))
      if (payloadEnd + 2 <= bytes.length) received(bytes, at, end + 2, payloadEnd)
      return payloadEnd + 2
    })
  })
}

import type { Socket } from 'node:net'
import { messageOf, SedaxError } from '../../overlay/errors.js'
import type { Events, Work } from './target.js'

// A client library would be slower than the brokers that it measures. So packets are stamped out of a template, and read in place.

export const topicDigits = 6

/** Where the topic's and the message's numbers go in a packet. */
export interface Template {
  readonly bytes: Buffer
  readonly topicAt: number
  readonly payloadAt: number
}

export function stamped(
  { bytes, topicAt, payloadAt }: Template,
  { topics }: Work,
  first: number,
  count: number,
): Buffer {
  const all = Buffer.allocUnsafe(count * bytes.length).fill(bytes)
  for (let number = first, at = 0; at < all.length; number++, at += bytes.length) {
    all.writeUInt32BE(number, at + payloadAt)
    if (topics > 1) writeDigits(all, at + topicAt, topicDigits, number % topics)
  }
  return all
}

export function writeDigits(bytes: Buffer, at: number, digits: number, value: number): void {
  for (let rest = value; digits-- > 0; rest = Math.floor(rest / 10)) bytes[at + digits] = 48 + (rest % 10)
}

/** `read` handles the packet at `at` and returns its end. If that lies beyond the bytes, it is called again once they have come. */
export function readPackets(
  socket: Socket,
  events: Events,
  read: (bytes: Buffer, at: number) => number,
  afterRead?: () => void,
): void {
  let [chunks, held, needed] = [Array<Buffer>(), 0, 0]
  socket.on('data', (chunk: Buffer) => {
    chunks.push(chunk)
    if ((held += chunk.length) < needed) return
    const bytes = chunks.length > 1 ? Buffer.concat(chunks, held) : chunk
    let [at, end] = [0, 0]
    try {
      while (at < bytes.length && (end = read(bytes, at)) <= bytes.length) at = end
    } catch (error) {
      return void socket.destroy(new Error(messageOf(error)))
    }
    ;[chunks, held, needed] = [at < bytes.length ? [bytes.subarray(at)] : [], bytes.length - at, end - at]
    afterRead?.()
    events.caughtUp()
  })
  socket.on('error', (error) => events.failed(new SedaxError(`The connection to the broker failed. ${error.message}`)))
  socket.on('end', () => events.failed(new SedaxError('The broker closed the connection. Its log may say why.')))
}

import { isUtf8 } from 'node:buffer'
import type { IPublishPacket } from 'mqtt'
import { SedaxError } from '../overlay/errors.js'
import type { Gap } from '../src/broker/gateway.js'
import { matches } from '../src/broker/topics.js'
import { type Exported, exportFormats, type ExportName } from '../src/formats/export.js'
import {
  endTopic,
  lateProperty,
  missedTopic,
  nameProperty,
  propertyPrefix,
  publishedToProperty,
} from '../src/mqtt/extensions.js'
import type { Streams } from './mqtt-client.js'

export interface PrintFlags {
  readonly filterOut?: string[]
  readonly skipRetained?: boolean
  readonly retainedOnly?: boolean
  readonly count?: number
  readonly verbose?: boolean
  readonly newline: boolean
  readonly json?: boolean
  readonly format?: ExportName
}

export class TimeoutError extends SedaxError {
  /** That of `mosquitto_sub`, which scripts test for. */
  readonly exitCode = 27
}

const lineEnd = Buffer.from('\n')

/**
 * Writes out what `sub` receives. The next message is not read until standard output has room for it. What arrives after
 * the end is not acknowledged, so a session keeps it for the next time.
 */
export class Printer {
  count = 0
  /** Resolves when all that was asked for has been written, or when nobody reads the output any more. */
  readonly finished: Promise<void>
  #openFilters: number
  #isDone = false
  #finish: (error?: Error | null) => void = () => undefined
  #readOn: (() => void) | undefined

  constructor(
    filters: readonly string[],
    private readonly flags: PrintFlags,
    private readonly streams: Streams,
  ) {
    this.#openFilters = filters.length
    this.finished = new Promise((resolve, reject) => {
      this.#finish = (error) => {
        this.#isDone = true
        if (!error || ('code' in error && error.code === 'EPIPE')) resolve()
        else if (error instanceof TimeoutError) reject(error)
        else reject(new SedaxError(`Cannot write to standard output: ${error.message}.`))
      }
    })
    streams.stdout.on('error', this.#finish).on('drain', () => this.#release())
    if (flags.format) streams.stdout.write(exportFormats[flags.format].header)
  }

  receive(packet: IPublishPacket, accept: () => void): void {
    const { filterOut = [], skipRetained, retainedOnly } = this.flags
    const { topic, retain } = packet
    if (this.#isDone) return
    if (topic === endTopic) {
      if (--this.#openFilters === 0) this.end()
    } else if (topic === missedTopic) this.#report(JSON.parse(packet.payload.toString()) as Gap)
    else if (retainedOnly && !retain) return this.end()
    else if (!(skipRetained && retain) && !filterOut.some((filter) => matches(filter, topic))) {
      return this.#print(packet, accept)
    }
    accept()
  }

  end(): void {
    const { stdout } = this.streams
    this.#isDone = true
    stdout.write('', (error) => this.#finish(stdout.errored ?? error))
  }

  timeOut(): void {
    if (!this.#isDone) this.#finish(new TimeoutError(`Timed out after ${this.count} messages.`))
  }

  #print(packet: IPublishPacket, accept: () => void): void {
    const hasRoom = this.streams.stdout.write(format(packet, this.flags))
    if (++this.count === this.flags.count) this.end()
    if (hasRoom || this.#isDone) accept()
    else this.#readOn = accept
  }

  #report(gap: Gap): void {
    const { count, topic, reason } = gap
    if (reason === 'superseded') return
    if (this.flags.format) this.streams.stdout.write(exportFormats[this.flags.format].gap(gap))
    const fate = reason === 'unreachable' ? 'out of reach, and will follow late if found' : reason
    this.streams.stderr.write(`Missed ${count} of the messages on ${topic}: ${fate}.\n`)
  }

  #release(): void {
    const readOn = this.#readOn
    this.#readOn = undefined
    readOn?.()
  }
}

function format({ topic, payload, retain, properties }: IPublishPacket, flags: PrintFlags): Buffer | string {
  const bytes = typeof payload === 'string' ? Buffer.from(payload) : payload
  if (flags.format) return exportFormats[flags.format].message(exported(topic, bytes, properties?.userProperties))
  if (!flags.json) {
    const parts = flags.verbose ? [Buffer.from(`${topic} `), bytes] : [bytes]
    return Buffer.concat(flags.newline ? [...parts, lineEnd] : parts)
  }
  const content = isUtf8(bytes) ? { payload: bytes.toString() } : { payloadBase64: bytes.toString('base64') }
  const late = properties?.userProperties?.[lateProperty] === undefined ? undefined : true
  return `${JSON.stringify({ topic, ...content, retained: retain || undefined, late })}\n`
}

/** Of several properties with one name, the last is the gateway's. */
function exported(topic: string, payload: Buffer, all: Record<string, string | string[]> = {}): Exported {
  const pairs = Object.entries(all).flatMap(([name, values]) => [values].flat().map((value) => [name, value] as const))
  const own = new Map(pairs)
  const [origin = '', sequence, timeMs] = own.get(nameProperty)?.split(' ') ?? []
  const [user, publishedTo] = [pairs.filter(([name]) => !name.startsWith(propertyPrefix)), own.get(publishedToProperty)]
  const names = publishedTo === undefined ? { topic } : { topic: publishedTo, reaches: topic }
  const properties = user.length > 0 ? { user } : undefined
  return {
    ...names,
    origin,
    sequence: Number(sequence ?? 0),
    timeMs: Number(timeMs ?? 0),
    payload,
    properties,
    late: own.has(lateProperty),
  }
}

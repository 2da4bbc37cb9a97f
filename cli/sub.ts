import { isUtf8 } from 'node:buffer'
import { Command } from 'commander'
import type { IPublishPacket, MqttClient } from 'mqtt'
import { InputError, SedaxError } from '../overlay/errors.js'
import type { Gap, HistoryWindow } from '../src/broker/gateway.js'
import { checkFilter } from '../src/broker/topics.js'
import {
  endTopic,
  fromProperty,
  lateProperty,
  latestProperty,
  missedTopic,
  untilProperty,
} from '../src/mqtt/extensions.js'
import { connectTo, urlOption, type Streams } from './mqtt-client.js'
import { parseWindow } from './times.js'

interface Options {
  readonly url: string
  readonly from?: string
  readonly until?: string
  readonly latest?: boolean
  readonly count?: number
  readonly verbose?: boolean
  readonly json?: boolean
}

const newline = Buffer.from('\n')
const help = `
A time is ISO 8601, such as 2025-03-14T09:30:00+01:00. Without a zone it is UTC.
A duration, such as 90s, 5m, 2h or 1d, means that long ago.

Examples:
  sedax sub 'feeder/#' -v
  sedax sub pmu/B90 --from 5m --until now > last-five-minutes.csv
  sedax sub 'feeder/+/breaker' --latest --until now -v`

export function subCommand(streams: Streams = process): Command {
  return new Command('sub')
    .description('print the messages of the topics that match a filter, one a line')
    .argument('<filter>', 'a topic, in which + stands for one level and # for all the rest')
    .addOption(urlOption())
    .option('--from <when>', 'begin with history: "start", a time or a duration')
    .option('--until <when>', 'end at "now", a time or a duration; without --from, read from the start')
    .option('--latest', "skip to the newest of each origin's waiting messages on a topic")
    .option('--count <n>', 'end after this many messages', parseCount)
    .option('-v, --verbose', 'print the topic before each payload')
    .option('--json', 'print each message as one line of JSON')
    .addHelpText('after', help)
    .action((filter: string, options: Options) => sub(filter, options, streams))
}

async function sub(filter: string, options: Options, streams: Streams): Promise<void> {
  checkFilter(filter)
  const window = { ...parseWindow(options, Date.now()), latestOnly: options.latest }
  if (filter.startsWith('$') && window.fromMs !== undefined) {
    throw new InputError('Topics that start with $ have no history. Leave out --from and --until.')
  }
  const link = await connectTo(options.url)
  try {
    const printer = new Printer(link.client, options, streams)
    const broken = link.lost.then((cause) => {
      throw new SedaxError(`The connection broke after ${printer.count} messages. ${cause} Use --from to catch up.`)
    })
    const subscribed = subscribe(link.client, filter, window).then(() => {
      streams.stderr.write(`Subscribed to ${filter}${describe(window)}${options.latest ? ', latest only' : ''}.\n`)
    })
    await Promise.race([Promise.all([subscribed, printer.finished]), broken])
  } finally {
    await link.close()
  }
}

function subscribe(client: MqttClient, filter: string, { fromMs, untilMs, latestOnly }: HistoryWindow): Promise<void> {
  const userProperties = {
    ...(fromMs !== undefined && { [fromProperty]: String(fromMs) }),
    ...(untilMs !== undefined && { [untilProperty]: String(untilMs) }),
    ...(latestOnly && { [latestProperty]: 'true' }),
  }
  const properties = Object.keys(userProperties).length > 0 ? { userProperties } : undefined
  return new Promise((resolve, reject) => {
    client.subscribe([filter, missedTopic], { qos: 1, properties }, (error, _granted, suback) => {
      if (!error) return resolve()
      const cause = suback?.properties?.reasonString ?? `${error.message}.`
      reject(new SedaxError(`Cannot subscribe to ${filter}. ${cause}`))
    })
  })
}

/** Writes out what arrives. The next message is not read until standard output has room for it. */
class Printer {
  count = 0
  /** Resolves when all that was asked for has been written, or when nobody reads the output any more. */
  readonly finished: Promise<void>
  #isDone = false
  #finish: (error?: Error | null) => void = () => undefined
  #readOn: (() => void) | undefined

  constructor(
    client: MqttClient,
    private readonly options: Options,
    private readonly streams: Streams,
  ) {
    this.finished = new Promise((resolve, reject) => {
      this.#finish = (error) => {
        this.#isDone = true
        this.#release()
        if (!error || ('code' in error && error.code === 'EPIPE')) resolve()
        else reject(new SedaxError(`Cannot write to standard output: ${error.message}.`))
      }
    })
    streams.stdout.on('error', this.#finish).on('drain', () => this.#release())
    client.handleMessage = (packet, done) => {
      if (this.#isDone || this.#handle(packet)) done()
      else this.#readOn = done
    }
  }

  #handle(packet: IPublishPacket): boolean {
    const { stdout, stderr } = this.streams
    if (packet.topic === endTopic) return this.#end()
    if (packet.topic === missedTopic) {
      const { count, topic, reason } = JSON.parse(packet.payload.toString()) as Gap
      if (reason === 'superseded') return true
      const fate = reason === 'expired' ? 'expired' : 'out of reach, and will follow late if found'
      stderr.write(`Missed ${count} of the messages on ${topic}: ${fate}.\n`)
      return true
    }
    const hasRoom = stdout.write(format(packet, this.options))
    return ++this.count === this.options.count ? this.#end() : hasRoom
  }

  #end(): true {
    this.#isDone = true
    this.streams.stdout.write('', (error) => this.#finish(this.streams.stdout.errored ?? error))
    return true
  }

  #release(): void {
    const readOn = this.#readOn
    this.#readOn = undefined
    readOn?.()
  }
}

function format({ topic, payload, properties }: IPublishPacket, { json, verbose }: Options): Buffer | string {
  const bytes = typeof payload === 'string' ? Buffer.from(payload) : payload
  if (!json) return Buffer.concat(verbose ? [Buffer.from(`${topic} `), bytes, newline] : [bytes, newline])
  const content = isUtf8(bytes) ? { payload: bytes.toString() } : { payloadBase64: bytes.toString('base64') }
  const late = properties?.userProperties?.[lateProperty] === undefined ? undefined : true
  return `${JSON.stringify({ topic, ...content, late })}\n`
}

function describe({ fromMs, untilMs }: HistoryWindow): string {
  if (fromMs === undefined) return ''
  const from = ` from ${fromMs === 0 ? 'the start' : new Date(fromMs).toISOString()}`
  if (untilMs === undefined) return from
  return `${from} until ${untilMs === 'now' ? untilMs : new Date(untilMs).toISOString()}`
}

function parseCount(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text)
  throw new InputError(`--count ${JSON.stringify(text)} must be a whole number, 1 or more.`)
}

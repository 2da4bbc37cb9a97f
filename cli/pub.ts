import { Command } from 'commander'
import { InputError, SedaxError } from '../overlay/errors.js'
import { mebibyte } from '../overlay/runtime.js'
import { messageBytesLimit } from '../src/broker/settings.js'
import { checkTopic } from '../src/broker/topics.js'
import { connectTo, urlOption, type GatewayLink, type Streams } from './mqtt-client.js'

interface Options {
  readonly url: string
  readonly lines?: boolean
  readonly json?: boolean
}

const windowMessages = 4096
const windowBytes = 8 * mebibyte
const newline = 0x0a

export function pubCommand(streams: Streams = process): Command {
  return new Command('pub')
    .description('publish at QoS 1, and wait until the mesh has acknowledged everything')
    .argument('<topic>', 'the topic to publish to')
    .argument('[message]', 'the payload')
    .option('--lines', 'publish each line of standard input as a message')
    .addOption(urlOption())
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nExamples:\n  sedax pub feeder/7 open\n  sedax pub pmu/B90 --lines < measurements.csv')
    .action((topic: string, message: string | undefined, options: Options) => pub(topic, message, options, streams))
}

async function pub(topic: string, message: string | undefined, options: Options, streams: Streams): Promise<void> {
  checkTopic(topic)
  if (options.lines && message !== undefined) throw new InputError('Give either a message or --lines, not both.')
  if (!options.lines && message === undefined) {
    throw new InputError('There is nothing to publish. Give a message, or --lines to read standard input.')
  }
  const link = await connectTo(options.url)
  const window = new Window(link, topic, (error) => {
    // Without this, a broken connection would go unnoticed for as long as the input is quiet.
    if (options.lines && streams.stdin.readable) streams.stdin.destroy(error)
  })
  try {
    const payloads = message === undefined ? linesOf(streams.stdin) : [Buffer.from(message)]
    for await (const payload of payloads) await window.publish(payload)
  } finally {
    await window.settled().finally(() => link.close())
  }
  if (options.json) streams.stdout.write(`${JSON.stringify({ topic, acknowledged: window.acknowledged })}\n`)
}

/** Keeps a bounded number of publishes under way. */
class Window {
  acknowledged = 0
  #sent = 0
  #bytes = 0
  #failure: SedaxError | undefined
  #wake: (() => void) | undefined

  constructor(
    private readonly link: GatewayLink,
    private readonly topic: string,
    private readonly onFailure: (error: Error) => void,
  ) {
    void link.lost.then((cause) => this.#fail('The connection broke', cause))
    // The client's own error has only the name of the reason code.
    link.client.on('packetreceive', (packet) => {
      const reason = packet.cmd === 'puback' && (packet.reasonCode ?? 0) >= 0x80 && packet.properties?.reasonString
      if (reason) this.#fail('The mesh refused a message', reason)
    })
  }

  async publish(payload: Buffer): Promise<void> {
    const limit = Math.min(windowMessages, this.link.offer.receiveMaximum ?? Infinity)
    while (!this.#failure && (this.#sent - this.acknowledged >= limit || this.#bytes >= windowBytes)) {
      await this.#progress()
    }
    if (this.#failure) throw this.#failure
    this.#sent++
    this.#bytes += payload.length
    this.link.client.publish(this.topic, payload, { qos: 1 }, (error) => {
      if (error) return this.#fail('Publishing stopped', `${error.message}.`)
      this.acknowledged++
      this.#bytes -= payload.length
      this.#wake?.()
    })
  }

  async settled(): Promise<void> {
    while (this.acknowledged < this.#sent) {
      if (this.#failure) throw this.#failure
      await this.#progress()
    }
  }

  #progress(): Promise<void> {
    return new Promise((resolve) => (this.#wake = resolve))
  }

  #fail(event: string, cause: string): void {
    if (this.#failure) return
    const count = `${this.acknowledged} of ${this.#sent} sent messages acknowledged`
    this.#failure = new SedaxError(`${event} with ${count}. ${cause} Publish the rest again; some may have arrived.`)
    this.#wake?.()
    this.onFailure(this.#failure)
  }
}

/** Splits at \n and touches no other byte, so that neither an encoding nor \r\n is a special case. */
async function* linesOf(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let parts: Buffer[] = []
  let bytes = 0
  let number = 1
  for await (const chunk of input) {
    for (let start = 0; start < chunk.length;) {
      const end = chunk.indexOf(newline, start)
      const part = chunk.subarray(start, end < 0 ? undefined : end)
      parts.push(part)
      bytes += part.length
      if (bytes > messageBytesLimit) {
        const limit = `${messageBytesLimit / mebibyte} MiB`
        throw new InputError(`Line ${number} is over a message's limit of ${limit}. All before it were published.`)
      }
      if (end < 0) break
      yield parts.length === 1 ? part : Buffer.concat(parts)
      parts = []
      bytes = 0
      number++
      start = end + 1
    }
  }
  if (bytes > 0) yield Buffer.concat(parts)
}

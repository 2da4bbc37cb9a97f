import { createReadStream } from 'node:fs'
import { Command } from 'commander'
import { InputError, SedaxError } from '../overlay/errors.js'
import { mebibyte } from '../overlay/runtime.js'
import { checkTopic } from '../src/broker/topics.js'
import { addClientOptions, type ClientFlags, clientOptions } from './client-options.js'
import { examples, type JsonFlag, jsonOption, repeated } from './flags.js'
import { connectTo, type GatewayLink, type Streams } from './mqtt-client.js'
import { linesOf, wholeOf } from './payloads.js'

interface PubFlags extends ClientFlags, JsonFlag {
  readonly topic?: string[]
  readonly message?: string
  readonly file?: string
  readonly lines?: boolean
  readonly stdinFile?: boolean
  readonly nullMessage?: boolean
  readonly retain?: boolean
}

const windowMessages = 4096
const windowBytes = 8 * mebibyte

export function pubCommand(streams: Streams = process): Command {
  const command = new Command('pub')
    .description('publish, and wait until the mesh has acknowledged everything')
    .argument('[topic]', 'the topic to publish to')
    .argument('[message]', 'the payload')
    .option('-t, --topic <topic>', 'the topic, as a flag', repeated)
    .option('-m, --message <text>', 'the payload, as a flag')
    .option('-f, --file <file>', "publish a file's content as one message")
    .option('-l, --lines', 'publish each line of standard input as a message')
    .option('-s, --stdin-file', 'publish all of standard input as one message')
    .option('-n, --null-message', 'publish an empty message, which with -r clears the retained one')
    .option('-r, --retain', "make it the topic's retained message")
    .addOption(jsonOption())
  return addClientOptions(command)
    .addHelpText(
      'after',
      examples(
        'sedax pub feeder/7 open',
        'sedax pub pmu/B90 --lines < measurements.csv',
        'sedax pub -h gateway-7 -t feeder/7 -m open -q 2 -r',
      ),
    )
    .action((topic: string | undefined, message: string | undefined, flags: PubFlags) =>
      pub(topicOf(topic, flags), message, flags, streams),
    )
}

async function pub(topic: string, message: string | undefined, flags: PubFlags, streams: Streams): Promise<void> {
  const options = await clientOptions(flags)
  checkOneSource(message, flags)
  const payloads = flags.lines ? linesOf(streams.stdin) : [await payloadOf(message, flags, streams)]
  const link = await connectTo(options)
  const window = new Window(link, topic, flags, (error) => {
    // Without this, a broken connection would go unnoticed for as long as the input is quiet.
    if (flags.lines && streams.stdin.readable) streams.stdin.destroy(error)
  })
  try {
    for await (const payload of payloads) await window.publish(payload)
  } finally {
    await window.settled().finally(() => link.close())
  }
  const { sent, acknowledged } = window
  if (flags.json) streams.stdout.write(`${JSON.stringify({ topic, sent, acknowledged })}\n`)
}

function topicOf(argument: string | undefined, flags: PubFlags): string {
  const [topic, another] = [...(flags.topic ?? []), argument]
  if (topic === undefined) throw new InputError('There is no topic to publish to. Give one first, or with -t.')
  if (another !== undefined) {
    const both = `${JSON.stringify(topic)} and ${JSON.stringify(another)}`
    throw new InputError(`Both ${both} are given as the topic. Give one, and with -t give the message with -m.`)
  }
  checkTopic(topic)
  return topic
}

function checkOneSource(argument: string | undefined, flags: PubFlags): void {
  const { message, file, lines, stdinFile, nullMessage } = flags
  const sources = {
    'a message': argument,
    '-m': message,
    '-f': file,
    '--lines': lines,
    '-s': stdinFile,
    '-n': nullMessage,
  }
  const [first, another] = Object.entries(sources).flatMap(([name, value]) => (value === undefined ? [] : [name]))
  if (first === undefined) {
    throw new InputError(
      'There is nothing to publish. Give a message, -f for a file, or --lines to read standard input.',
    )
  }
  if (another !== undefined) throw new InputError(`Give either ${first} or ${another}, not both.`)
}

async function payloadOf(argument: string | undefined, flags: PubFlags, { stdin }: Streams): Promise<Buffer> {
  if (flags.file !== undefined) return wholeOf(createReadStream(flags.file), `the file ${flags.file}`)
  return flags.stdinFile ? wholeOf(stdin, 'standard input') : Buffer.from(argument ?? flags.message ?? '')
}

/** Keeps a bounded number of publishes under way. */
class Window {
  sent = 0
  /** Acknowledged, or at QoS 0 written. */
  #done = 0
  #bytes = 0
  #failure: SedaxError | undefined
  #wake: (() => void) | undefined

  constructor(
    private readonly link: GatewayLink,
    private readonly topic: string,
    private readonly flags: Pick<PubFlags, 'qos' | 'retain'>,
    private readonly onFailure: (error: Error) => void,
  ) {
    void link.lost.then((cause) => this.#fail('The connection broke', cause))
    // The client's own error has only the name of the reason code.
    link.client.on('packetreceive', (packet) => {
      if (packet.cmd !== 'puback' && packet.cmd !== 'pubrec') return
      const reason = (packet.reasonCode ?? 0) >= 0x80 && packet.properties?.reasonString
      if (reason) this.#fail('The mesh refused a message', reason)
    })
  }

  get acknowledged(): number {
    return this.flags.qos === 0 ? 0 : this.#done
  }

  async publish(payload: Buffer): Promise<void> {
    const { qos, retain } = this.flags
    const limit = qos === 0 ? 1 : Math.min(windowMessages, this.link.offer.receiveMaximum ?? Infinity)
    while (!this.#failure && (this.sent - this.#done >= limit || this.#bytes >= windowBytes)) {
      await this.#progress()
    }
    if (this.#failure) throw this.#failure
    this.sent++
    this.#bytes += payload.length
    this.link.client.publish(this.topic, payload, { qos, retain }, (error) => {
      if (error) return this.#fail('Publishing stopped', `${error.message}.`)
      this.#done++
      this.#bytes -= payload.length
      this.#wake?.()
    })
  }

  async settled(): Promise<void> {
    while (this.#done < this.sent) {
      if (this.#failure) throw this.#failure
      await this.#progress()
    }
    if (this.flags.qos !== 0) return
    await Promise.race([this.link.whenHeard(), this.link.lost])
    if (this.#failure) throw this.#failure
  }

  #progress(): Promise<void> {
    return new Promise((resolve) => (this.#wake = resolve))
  }

  #fail(event: string, cause: string): void {
    if (this.#failure) return
    const count = `${this.acknowledged} of ${this.sent} sent messages acknowledged`
    this.#failure = new SedaxError(`${event} with ${count}. ${cause} Publish the rest again; some may have arrived.`)
    this.#wake?.()
    this.onFailure(this.#failure)
  }
}

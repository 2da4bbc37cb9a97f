import { Command } from 'commander'
import { InputError } from '../overlay/errors.js'
import { messageBytesLimit } from '../src/broker/settings.js'
import { checkTopic } from '../src/broker/topics.js'
import { counted } from '../src/daemon/amounts.js'
import { leastPayloadBytes } from './bench/target.js'
import { runTrial } from './bench/trial.js'
import { addConnectionOptions, type ClientFlags, clientOptions } from './client-options.js'
import { examples, type JsonFlag, jsonOption, repeated, wholeNumber } from './flags.js'
import { note, printResult, rounded } from './output.js'

interface Flags extends ClientFlags, JsonFlag {
  readonly qos: 0 | 1
  readonly readUrl?: string
  readonly alsoUrl?: string[]
  readonly connections?: number
  readonly size: number
  readonly topics: number
  readonly subscribers: number
  readonly inFlight: number
  readonly rate?: number
  readonly seconds: number
  readonly prefix?: string
}

export function benchCommand(): Command {
  const command = new Command('bench')
    .description('measure a mesh or any MQTT broker, and check that every message arrives')
    .option('-q, --qos <0|1>', 'the quality of service', wholeNumber(0, 1), 1)
    .option('--size <bytes>', 'of each payload', wholeNumber(leastPayloadBytes, messageBytesLimit), 128)
    .option('--topics <count>', 'to publish to in turn', wholeNumber(1, 1_000_000), 1)
    .option(
      '--connections <count>',
      'that publish, each to its own share of the topics (default: one a gateway)',
      wholeNumber(1, 10_000),
    )
    .option('--subscribers <count>', 'each gets every message', wholeNumber(1, 1000), 1)
    .option('--in-flight <count>', 'the most messages that wait for acknowledgement', wholeNumber(1, 65_535), 100)
    .option('--rate <count>', 'offer so many messages a second, and measure their latency', wholeNumber(1))
    .option('--seconds <count>', 'how long to publish', wholeNumber(1, 600), 5)
    .option('--prefix <topic>', 'what the topics begin with (default: bench/ and a random level)')
    .option('--also-url <url>', 'a further gateway to spread the connections over; may be repeated', repeated)
    .option('--read-url <url>', 'the gateway that the subscribers use, if it is another')
    .addOption(jsonOption())
  return addConnectionOptions(command)
    .addHelpText(
      'after',
      examples(
        'sedax bench --url mqtt://127.0.0.1:1883 --read-url mqtt://127.0.0.1:1885 --rate 5000',
        'sedax bench --also-url mqtt://127.0.0.1:1884 --connections 200 --topics 20000 --rate 1500',
      ),
    )
    .action(bench)
}

async function bench(flags: Flags): Promise<void> {
  const { qos, size: payloadBytes, topics, subscribers, inFlight, rate, seconds, readUrl, prefix } = flags
  if (prefix !== undefined) checkTopic(prefix)
  const { alsoUrl = [], connections = 1 + alsoUrl.length } = flags
  if (connections <= alsoUrl.length)
    throw new InputError(`Each gateway needs a connection. Give --connections ${1 + alsoUrl.length} or more.`)
  if (connections > topics)
    throw new InputError(`Each connection needs a topic of its own. Give --topics ${connections} or more.`)
  const at = (url: string): ReturnType<typeof clientOptions> =>
    clientOptions({ ...flags, url, host: undefined, port: undefined })
  const first = await clientOptions(flags)
  const writeAt = [first, ...(await Promise.all(alsoUrl.map(at)))]
  const readAt = readUrl === undefined ? first : await at(readUrl)
  if ([...writeAt, readAt].some(({ protocol }) => protocol?.startsWith('ws')))
    throw new InputError('bench does not speak WebSocket. Give an mqtt:// or mqtts:// address.')
  const work = { qos, payloadBytes, topics, connections, subscribers, inFlight, rate }
  const { mqttTarget } = await import('./bench/mqtt-target.js')
  if (!flags.json) note(`Publishing for ${seconds} s. A sedax mesh keeps these messages like any others.`)
  const outcome = await runTrial(mqttTarget(work, writeAt, readAt, prefix), work, seconds)
  const { messages, perSecond, latencyMs, generatorLoad } = outcome
  printResult(flags.json, { ...work, ...outcome }, [
    `${rounded(perSecond)} deliveries a second. All ${counted(messages, 'message')} arrived, once and in order.`,
    ...(latencyMs
      ? [
          `Latency: ${latencyMs.p50.toFixed(1)} ms at the median, ${latencyMs.p99.toFixed(1)} ms at p99, ${latencyMs.max.toFixed(1)} ms at most.`,
        ]
      : []),
    `The generator took ${Math.round(100 * generatorLoad)}% of a core${generatorLoad > 0.9 ? ', so it may be the limit' : ''}.`,
  ])
}

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough, Writable } from 'node:stream'
import { Command } from 'commander'
import type { IPublishPacket } from 'mqtt'
import { expect, test } from 'vitest'
import { addClientOptions, clientOptions } from '../../cli/client-options.js'
import { Printer } from '../../cli/printer.js'
import { pubCommand } from '../../cli/pub.js'
import { subCommand } from '../../cli/sub.js'
import { messageBytesLimit } from '../../src/broker/settings.js'
import { listening, until } from '../mqtt/loopback.js'
import { scratchFolder, sedax } from '../support/processes.js'

function captured(stdout?: Writable) {
  const printed = { out: '', err: '' }
  const into = (name: keyof typeof printed) =>
    new Writable({
      write(chunk: Buffer, _, done) {
        printed[name] += chunk.toString('latin1')
        done()
      },
    })
  return { printed, streams: { stdin: new PassThrough(), stdout: stdout ?? into('out'), stderr: into('err') } }
}

/** `line` is split at its spaces. */
function run(command: typeof pubCommand, url: string, line: string, stdout?: Writable) {
  const { printed, streams } = captured(stdout)
  const done = command(streams).parseAsync([...line.split(' '), '--url', url], { from: 'user' })
  return { stdin: streams.stdin, printed, done: done.then(() => printed) }
}

async function subscribed(url: string, line: string) {
  const sub = run(subCommand, url, line)
  await until(() => sub.printed.err.includes('Subscribed'))
  return sub
}

test.each([
  ['mqtt', '', 5004],
  ['mqtt', ' -q 0', 0],
  ['ws', ' -q 2 -V mqttv311', 5004],
] as const)(
  'over %s%s, lines come back byte for byte, however the input is cut',
  async (scheme, flags, acknowledged) => {
    const { urls, broker } = await listening()
    const text = `\xef\xbb\xbfa,b\r\n\n\xff\x00\n${'row\n'.repeat(5000)}no newline`
    const pub = run(pubCommand, urls[scheme], `pmu/1 --lines --json${flags}`)
    for (let at = 0; at < text.length; at += 777) pub.stdin.write(text.slice(at, at + 777), 'latin1')
    pub.stdin.end()
    expect(JSON.parse((await pub.done).out)).toEqual({ topic: 'pmu/1', sent: 5004, acknowledged })
    await broker.whenAcknowledged()
    const { out, err } = await run(subCommand, urls[scheme], 'pmu/# --until now').done
    expect(out).toBe(`${text}\n`)
    expect(err).toBe('Subscribed to pmu/# from the start until now.\n')
  },
)

test('sub takes several filters, leaves some topics out, shows the others and ends at its count', async () => {
  const { url, publish } = await listening()
  const sub = await subscribed(url, 'alarm -t feeder/+ -t feeder/7 -T feeder/8 -v -C 2')
  await run(pubCommand, url, '-t feeder/7 -m open').done
  for (const topic of ['feeder/8', 'alarm', 'alarm']) await publish(topic, 'on')
  expect((await sub.done).out).toBe('feeder/7 open\nalarm on\n')
  const { out } = await run(subCommand, url, '-t alarm -t feeder/8 --until now -N').done
  expect(out).toBe('ononon')
})

test('sub --json keeps binary payloads intact and marks retained and late ones, and gaps are reported', () => {
  const { printed, streams } = captured()
  const printer = new Printer(['a'], { json: true, newline: true }, streams)
  const packets: Partial<IPublishPacket>[] = [
    { payload: 'text', retain: true },
    { topic: '$sedax/missed', payload: '{"topic":"a","count":3,"reason":"expired"}' },
    { payload: Buffer.of(255), properties: { userProperties: { 'sedax-late': 'true' } } },
  ]
  for (const packet of packets) printer.receive({ topic: 'a', ...packet } as IPublishPacket, () => undefined)
  expect(printed).toEqual({
    out: '{"topic":"a","payload":"text","retained":true}\n{"topic":"a","payloadBase64":"/w==","late":true}\n',
    err: 'Missed 3 of the messages on a: expired.\n',
  })
})

test('a file or all of the input is retained, is picked out or passed over, and is cleared', async () => {
  const { url, publish } = await listening()
  const file = join(scratchFolder(), 'settings')
  writeFileSync(file, 'two\nlines')
  await run(pubCommand, url, `-t a -f ${file} -r`).done
  const piped = run(pubCommand, url, '-t b -s -r')
  piped.stdin.end('all\nof it')
  await piped.done
  expect((await run(subCommand, url, 'b -C 1').done).out).toBe('all\nof it\n')
  await run(pubCommand, url, '-t b -n -r').done

  const subs = [await subscribed(url, '+ --retained-only -v'), await subscribed(url, '+ -R -C 1 -v')]
  await until(() => subs[0].printed.out !== '')
  await publish('a', 'live')
  expect(await Promise.all(subs.map(async ({ done }) => (await done).out))).toEqual(['a two\nlines\n', 'a live\n'])
})

test.each(['-q 1', '-q 2', '-q 2 -V 311'])(
  'with -c %s, each run of sub goes on where the last ended',
  async (flags) => {
    const { url, publish } = await listening()
    const session = `a -c -i archive ${flags}`
    await run(subCommand, url, `${session} -E`).done
    await Promise.all([...'123456'].map((text) => publish('a', text, { qos: 2 })))
    for (const expected of ['12', '34', '56']) {
      expect((await run(subCommand, url, `${session} -C 2 -N`).done).out).toBe(expected)
    }
  },
)

test('a will goes out when another takes the client id over, and not after a proper end', async () => {
  const { url } = await listening()
  const watcher = await subscribed(url, 'wills -C 1')
  await run(pubCommand, url, 'a x --will-topic wills --will-payload unwanted').done
  const doomed = await subscribed(url, 'b -i meter --will-topic wills --will-payload gone --will-qos 1')
  await Promise.all([expect(doomed.done).rejects.toThrow('taken over'), run(pubCommand, url, 'a x -i meter').done])
  expect((await watcher.done).out).toBe('gone\n')
})

test("the program takes -h, -p and -V as Mosquitto's do, keeps to a gateway's keep-alive, and times out with 27", async () => {
  const { ports } = await listening({ mqtt: { maxKeepAliveMs: 1000 } })
  const at = ['-h', '127.0.0.1', '-p', String(ports.mqtt), '-t', 'a']
  expect(await sedax(['pub', ...at, '-V', 'mqttv31', '-m', '-5', '-r'])).toMatchObject({ code: 0, stdout: '' })
  const [sub, help] = await Promise.all([sedax(['sub', ...at, '-W', '2']), sedax(['sub', '--help'])])
  expect(sub).toMatchObject({ code: 27, stdout: '-5\n', stderr: expect.stringContaining('Timed out') })
  expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining('-h, --host') })
})

test.each([
  ['-u ann -P secret -k 5', { username: 'ann', password: 'secret', keepalive: 5, clean: true }],
  ['--url mqtt://ann:old@[::1]:1884 -P new', { host: '::1', port: 1884, username: 'ann', password: 'new' }],
  ['-i a -c', { clientId: 'a', clean: false, properties: { sessionExpiryInterval: 0xffffffff } }],
  ['-i a -c -x 60', { properties: { sessionExpiryInterval: 60 } }],
  ['--will-topic w --will-retain -V 3.1', { will: { topic: 'w', retain: true }, protocolId: 'MQIsdp' }],
])('the flags %s shape the CONNECT', (line, expected) => {
  const command = addClientOptions(new Command()).parse(line.split(' '), { from: 'user' })
  return expect(clientOptions(command.opts())).resolves.toMatchObject(expected)
})

test('pub keeps to its window, and says how far it got when the connection breaks', async () => {
  const { url, broker, server } = await listening({ settings: { minimumCopies: 2 } })
  const pub = run(pubCommand, url, 'a --lines')
  const failed = expect(pub.done).rejects.toThrow(/ 0 of 4096 sent messages acknowledged. The node is shutting down/)
  pub.stdin.write('row\n'.repeat(5000))
  await until(() => broker.counters.published >= 4096)
  await Promise.all([server.close(), failed])
})

test('neither command outlives its connection, even while nothing flows', async () => {
  const { url, server } = await listening()
  const [sub, pub] = [await subscribed(url, 'a'), run(pubCommand, url, 'a --lines')]
  const failures = [pub, sub].map(({ done }) => expect(done).rejects.toThrow('The connection broke'))
  pub.stdin.write('one\n')
  await until(() => sub.printed.out !== '')
  await Promise.all([server.close(), ...failures])
})

test('pub names input that is too long, once the lines before it are safe', async () => {
  const { url } = await listening()
  for (const [flag, message] of [
    ['--lines', 'Line 2 is over'],
    ['-s', 'standard input is over'],
  ]) {
    const pub = run(pubCommand, url, `a ${flag}`)
    pub.stdin.write(`short\n${'x'.repeat(messageBytesLimit + 1)}`)
    await expect(pub.done).rejects.toThrow(message)
  }
  expect((await run(subCommand, url, 'a --until now').done).out).toBe('short\n')
})

test('sub waits for a blocked output, and ends quietly when that is closed', async () => {
  const { url, publish } = await listening()
  await Promise.all(Array.from({ length: 100 }, () => publish('a', Buffer.alloc(999))))
  const blocked = new Writable({ highWaterMark: 2000, write: () => undefined })
  const sub = run(subCommand, url, 'a --from start', blocked)
  await until(() => blocked.writableNeedDrain)
  expect(blocked.writableLength).toBe(2000)
  blocked.destroy(Object.assign(new Error('write EPIPE'), { code: 'EPIPE' }))
  expect((await sub.done).err).toBe('Subscribed to a from the start.\n')
})

test('mistakes name their cause', async () => {
  const { url, server } = await listening({ mqtt: { denySubscribe: ['secret/#'] } })
  const mistakes = [
    [pubCommand, 'a', 'nothing to publish'],
    [pubCommand, '-m x', 'no topic'],
    [pubCommand, '-t a x', 'give the message with -m'],
    [pubCommand, '-t a -t b -m x', 'Both "a" and "b"'],
    [pubCommand, 'a x --lines', 'either a message or --lines'],
    [pubCommand, '-t a -m x -n', 'either -m or -n'],
    [pubCommand, `a -f ${join(scratchFolder(), 'missing')}`, 'Cannot read the file'],
    [pubCommand, 'a/# x', 'only a filter'],
    [pubCommand, 'a x -h 127.0.0.1', 'either --url, or -h and -p'],
    [pubCommand, 'a x -P secret', 'Give -u'],
    [pubCommand, 'a x --will-qos 0', 'Give --will-topic'],
    [subCommand, '-v', 'nothing to subscribe to'],
    [subCommand, 'a -c', 'Give one with -i'],
    [subCommand, 'a -x 5 -V 311', '-x needs MQTT 5'],
    [subCommand, 'a --from start -V 311', 'need MQTT 5'],
    [subCommand, 'a -R --retained-only', 'not both'],
    [subCommand, 'a --count 0', 'whole number'],
    [subCommand, '$SYS/# --until now', 'has no history'],
    [subCommand, 'a secret/key', /Cannot subscribe to secret\/key\. .*deny/],
  ] as const
  for (const [command, line, message] of mistakes) await expect(run(command, url, line).done).rejects.toThrow(message)
  await expect(run(subCommand, url.replace('mqtt', 'http'), 'a').done).rejects.toThrow('not an MQTT address')
  await server.close()
  await expect(run(subCommand, url, 'a').done).rejects.toThrow(/Cannot connect.*ECONNREFUSED.*--url/)
})

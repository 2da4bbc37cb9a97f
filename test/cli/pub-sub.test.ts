import { PassThrough, Writable } from 'node:stream'
import { expect, test } from 'vitest'
import { pubCommand } from '../../cli/pub.js'
import { subCommand } from '../../cli/sub.js'
import { messageBytesLimit } from '../../src/broker/settings.js'
import { listening, until } from '../mqtt/loopback.js'

function run(command: typeof pubCommand, url: string, args: string[], stdout?: Writable) {
  const printed = { out: '', err: '' }
  const into = (name: keyof typeof printed) =>
    new Writable({
      write(chunk: Buffer, _, done) {
        printed[name] += chunk.toString('latin1')
        done()
      },
    })
  const stdin = new PassThrough()
  const streams = { stdin, stdout: stdout ?? into('out'), stderr: into('err') }
  const done = command(streams).parseAsync([...args, '--url', url], { from: 'user' })
  return { stdin, printed, done: done.then(() => printed) }
}

test('lines come back byte for byte, however the input is cut', async () => {
  const { url } = await listening()
  const text = `\xef\xbb\xbfa,b\r\n\n\xff\x00\n${'row\n'.repeat(5000)}no newline`
  const pub = run(pubCommand, url, ['pmu/1', '--lines', '--json'])
  for (let at = 0; at < text.length; at += 777) pub.stdin.write(text.slice(at, at + 777), 'latin1')
  pub.stdin.end()
  expect(JSON.parse((await pub.done).out)).toEqual({ topic: 'pmu/1', acknowledged: 5004 })
  const { out, err } = await run(subCommand, url, ['pmu/#', '--until', 'now']).done
  expect(out).toBe(`${text}\n`)
  expect(err).toBe('Subscribed to pmu/# from the start until now.\n')
})

test('sub says when it is subscribed, reports gaps, shows topics and ends at --count', async () => {
  const { url, gateway } = await listening()
  const sub = run(subCommand, url, ['feeder/+', '-v', '--count', '2'])
  await until(() => sub.printed.err.includes('Subscribed'))
  await run(pubCommand, url, ['feeder/7', 'open']).done
  gateway.addGap('feeder/7', 3)
  for (const text of ['closed', 'surplus']) gateway.add('feeder/8', text)
  const { out, err } = await sub.done
  expect(out).toBe('feeder/7 open\nfeeder/8 closed\n')
  expect(err).toContain('Missed 3 of the messages on feeder/7: expired.')
})

test('sub --json keeps binary payloads intact, and marks late ones', async () => {
  const { url, gateway } = await listening()
  gateway.add('a', 'text')
  gateway.add('a', Uint8Array.of(255), { late: true })
  const { out } = await run(subCommand, url, ['a', '--until', 'now', '--json']).done
  expect(out).toBe('{"topic":"a","payload":"text"}\n{"topic":"a","payloadBase64":"/w==","late":true}\n')
})

test('pub keeps to its window, and says how far it got when the connection breaks', async () => {
  const { url, gateway, server } = await listening()
  gateway.acknowledgements = 10
  const pub = run(pubCommand, url, ['a', '--lines'])
  const failed = expect(pub.done).rejects.toThrow(/10 of 4106 sent messages acknowledged. The node is shutting down/)
  pub.stdin.write('row\n'.repeat(5000))
  await until(() => gateway.log.length === 4106)
  await Promise.all([server.close(), failed])
})

test('neither command outlives its connection, even while nothing flows', async () => {
  const { url, server, gateway } = await listening()
  const [pub, sub] = [run(pubCommand, url, ['b', '--lines']), run(subCommand, url, ['a'])]
  const failures = [pub, sub].map(({ done }) => expect(done).rejects.toThrow('The connection broke'))
  pub.stdin.write('one\n')
  await until(() => gateway.log.length === 1 && sub.printed.err !== '')
  await Promise.all([server.close(), ...failures])
})

test('pub names a line that is too long, once those before it are safe', async () => {
  const { url, gateway } = await listening()
  const pub = run(pubCommand, url, ['a', '--lines'])
  pub.stdin.write(`short\n${'x'.repeat(messageBytesLimit + 1)}`)
  await expect(pub.done).rejects.toThrow('Line 2 is over')
  expect(gateway.texts).toEqual(['short'])
})

test('sub waits for a blocked output, and ends quietly when that is closed', async () => {
  const { url, gateway } = await listening()
  for (let n = 0; n < 100; n++) gateway.add('a', Buffer.alloc(999))
  const blocked = new Writable({ highWaterMark: 2000, write: () => undefined })
  const sub = run(subCommand, url, ['a', '--from', 'start'], blocked)
  await until(() => blocked.writableNeedDrain)
  expect(blocked.writableLength).toBe(2000)
  blocked.destroy(Object.assign(new Error('write EPIPE'), { code: 'EPIPE' }))
  expect((await sub.done).err).toBe('Subscribed to a from the start.\n')
})

test('mistakes name their cause', async () => {
  const { url, server } = await listening()
  await expect(run(pubCommand, url, ['a']).done).rejects.toThrow('nothing to publish')
  await expect(run(pubCommand, url, ['a', 'x', '--lines']).done).rejects.toThrow('not both')
  await expect(run(pubCommand, url, ['a/#', 'x']).done).rejects.toThrow('only a filter')
  await expect(run(subCommand, url, ['a', '--count', '0']).done).rejects.toThrow('whole number')
  await expect(run(subCommand, url, ['$share/group/a']).done).rejects.toThrow('Shared subscriptions are not offered')
  await expect(run(subCommand, url.replace('mqtt', 'http'), ['a']).done).rejects.toThrow('not an MQTT address')
  await server.close()
  await expect(run(subCommand, url, ['a']).done).rejects.toThrow(/Cannot connect.*ECONNREFUSED.*--url/)
})

import { expect, onTestFinished } from 'vitest'
import type { Clock } from '../../overlay/runtime.js'
import { listenMqtt } from '../../src/mqtt/server.js'
import { recordingLog } from './bench.js'
import { MemoryGateway } from './memory-gateway.js'

const clock: Clock = {
  nowMs: () => performance.now(),
  wallMs: () => Date.now(),
  after(delayMs, action) {
    if (delayMs === 0) {
      const immediate = setImmediate(action)
      return () => clearImmediate(immediate)
    }
    const timer = setTimeout(action, delayMs)
    return () => clearTimeout(timer)
  },
}

/** A real listener on a free loopback port, closed with the test. */
export async function listening({ port = 0, maxConnections = 100 } = {}) {
  const gateway = new MemoryGateway(clock)
  const log = recordingLog()
  const runtime = { clock, log, random: Math.random }
  const server = await listenMqtt({ host: '127.0.0.1', port, gateway, runtime, maxConnections })
  onTestFinished(() => server.close())
  return { server, gateway, log, url: `mqtt://127.0.0.1:${server.port}` }
}

export function until(condition: () => boolean): Promise<void> {
  return expect.poll(condition, { interval: 5, timeout: 60_000 }).toBe(true)
}

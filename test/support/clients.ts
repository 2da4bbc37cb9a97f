import { connectAsync } from 'mqtt'
import { expect, onTestFinished } from 'vitest'
import { type ReadyNode, sedax } from './processes.js'

export const numbered = (count: number) => Array.from({ length: count }, (_, index) => String(index))

export async function client({ mqtt }: Pick<ReadyNode, 'mqtt'>) {
  const connected = await connectAsync(mqtt, { protocolVersion: 5, reconnectPeriod: 0 })
  onTestFinished(() => void connected.end(true))
  return connected.on('error', () => undefined)
}

/** Keeps numbered messages in flight until it is stopped, or its gateway goes. */
export async function publishing(node: ReadyNode, topic: string, inFlight = 50) {
  const publisher = await client(node)
  const state = { sent: 0, acknowledged: 0, isStopped: false }
  const next = () => {
    if (state.isStopped) return
    publisher.publish(topic, String(state.sent++), { qos: 1 }, (error) => {
      if (error) return
      state.acknowledged++
      next()
    })
  }
  for (let count = 0; count < inFlight; count++) next()
  return state
}

/** Publishes at a steady rate until it is stopped, as a measuring device does. */
export async function measuring(node: ReadyNode, topic: string, rateHz: number) {
  const publisher = await client(node)
  const state = { sent: 0, acknowledged: 0, isStopped: false }
  const timer = setInterval(() => {
    if (!state.isStopped)
      publisher.publish(topic, String(state.sent++), { qos: 1 }, (error) => error || state.acknowledged++)
  }, 1000 / rateHz)
  onTestFinished(() => clearInterval(timer))
  return state
}

/** The payloads that a new subscriber gets, as they arrive. */
export async function inboxAt(node: ReadyNode, filter: string): Promise<string[]> {
  const inbox = []
  const subscriber = (await client(node)).on('message', (_, payload) => inbox.push(payload.toString()))
  await subscriber.subscribeAsync(filter, { qos: 1 })
  return inbox
}

export async function history(topic: string, { mqtt }: ReadyNode): Promise<string[]> {
  const { code, stdout } = await sedax(['sub', topic, '--from', 'start', '--until', 'now', '--url', mqtt])
  expect(code).toBe(0)
  return stdout.split('\n').slice(0, -1)
}

// What the benchmarks and the system tests do to a mesh of real processes.
import { setTimeout as sleep } from 'node:timers/promises'
import { connectAsync } from 'mqtt'
import type { PhasorStream } from '../cli/demo/stream.js'
import type { ReadyNode } from '../cli/node.js'
import { invariant } from '../overlay/errors.js'
import type { Lattice } from '../overlay/plane.js'
import { minute, second } from '../overlay/runtime.js'
import { floorOf } from '../sims/load/floor.js'
import type { MeshStatus } from '../src/broker/inspection.js'
import { defaultSettings } from '../src/broker/settings.js'
import { AdminClient } from '../src/daemon/admin-client.js'

export const topicCount = 300
/** The smallest topic has one message, and the largest 1.6% of all. */
const mostMessages = 128
const payload = Buffer.alloc(1024)
const pollMs = 500
const patienceMs = 4 * minute
const { signal } = new AbortController()

interface Roles {
  readonly primary: ReadyNode
  /** The nodes that hold no copy. */
  readonly others: readonly ReadyNode[]
}

interface Evening {
  /** From the first publish. */
  readonly seconds: number
  readonly publishingSeconds: number
  /** The highest level-3 load, over the layout's floor. */
  readonly ratio: number
}

/** Pins the topic at its present primary, so that the balancer leaves the roles as they are. */
export async function pinInPlace(topic: string, nodes: readonly ReadyNode[], admin: AdminClient): Promise<Roles> {
  const location = await admin.move(topic, (await admin.locate(topic)).primary)
  const primary = nodes.find(({ id }) => id === location.primary)
  invariant(primary, 'the primary is a node of the mesh')
  return { primary, others: nodes.filter(({ id }) => id !== location.primary && id !== location.secondary) }
}

/** Moves the topic `count` times, each time to the node after its primary. */
export async function moveAround(topic: string, count: number, nodes: readonly ReadyNode[]): Promise<void> {
  const admin = await adminOf(nodes)
  const ids = nodes.map(({ id }) => id)
  let { primary } = await admin.locate(topic)
  for (let moves = 0; moves < count; moves++) {
    const next = ids[(ids.indexOf(primary) + 1) % ids.length] ?? ''
    primary = (await admin.move(topic, next)).primary
    invariant(primary === next, 'a move ends at the node that it names')
  }
}

/** Ends the stream, and returns the longest pause between two of its arrivals. */
export async function finish(stream: PhasorStream): Promise<number> {
  await stream.settle(signal)
  await stream.close()
  const { outcome } = stream.tally
  invariant(outcome.onceAndInOrder, `every message arrives once and in order, but ${JSON.stringify(outcome)}`)
  return outcome.longestPauseMs
}

/** Fills the mesh with unequal topics, and waits until its highest load is down to `goal` times the floor, or gives up. */
export async function evenOut(nodes: readonly ReadyNode[], lattice: Lattice, goal: number): Promise<Evening> {
  const admin = await adminOf(nodes)
  const floor = await floorFor(await admin.status(), lattice)
  const startMs = performance.now()
  const elapsedMs = (): number => performance.now() - startMs
  await publishUnequalTopics(nodes)
  const publishingSeconds = elapsedMs() / second
  for (; ; await sleep(pollMs)) {
    const status = await admin.status()
    const isWhole = status.converged && status.nodes.length === nodes.length
    const ratio = isWhole ? highestLoadOf(status) / floor : Infinity
    if (ratio <= goal || elapsedMs() > patienceMs) return { seconds: elapsedMs() / second, publishingSeconds, ratio }
  }
}

/** At level 3, in percent of the mean level-1 load. */
export function highestLoadOf({ nodes }: MeshStatus): number {
  const mean = nodes.reduce((sum, { load }) => sum + load.l1, 0) / nodes.length
  return (100 * Math.max(...nodes.map(({ load }) => load.l3))) / mean
}

function floorFor({ nodes }: MeshStatus, lattice: Lattice): Promise<number> {
  const { strategy: name, queries, hops } = defaultSettings
  const layout = { lattice, nodes: nodes.map(({ at: [x, y] }) => ({ at: { x, y } })) }
  return floorOf(
    { nodes: layout, topics: [], strategy: { name, level: 3, queries, hops }, rebalance: false, seed: 1 },
    0,
  )
}

/** In rounds of one message a topic, so that all look alike when they are first placed. */
async function publishUnequalTopics(nodes: readonly ReadyNode[]): Promise<void> {
  const clients = await Promise.all(nodes.map(({ mqtt }) => connectAsync(mqtt, { reconnectPeriod: 0 })))
  const topics = clients.flatMap((client, gateway) =>
    Array.from({ length: topicCount }, (_, index) => index)
      .filter((index) => index % clients.length === gateway)
      .map((index) => ({ client, name: `unequal/${index}`, messages: mostMessages ** (index / (topicCount - 1)) })),
  )
  try {
    for (let round = 1; round <= mostMessages; round++) {
      const growing = topics.filter(({ messages }) => Math.round(messages) >= round)
      await Promise.all(growing.map(({ client, name }) => client.publishAsync(name, payload, { qos: 1 })))
    }
  } finally {
    await Promise.all(clients.map((client) => client.endAsync(true)))
  }
}

function adminOf([first]: readonly ReadyNode[]): Promise<AdminClient> {
  invariant(first, 'a mesh has a node')
  return AdminClient.of(first.data)
}

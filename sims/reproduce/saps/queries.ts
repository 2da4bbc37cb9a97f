import { invariant } from '../../../overlay/errors.js'
import { second } from '../../../overlay/runtime.js'
import type { MulticastSettings } from '../../../src/broker/multicast/settings.js'
import { simulatedMesh } from '../../mesh/mesh.js'
import type { SimulatedNode } from '../../mesh/node.js'
import type { SimulatedSubscriber } from '../../mesh/subscriber.js'
import { Random } from '../../random.js'

export type GateMethod = MulticastSettings['method']

export interface Crowd {
  /** Each publishes once a second. */
  readonly publishers: number
  /** Each is at a gateway of its own. */
  readonly subscribers: number
}

/** Shares of the crowd's subscribers, a second. */
export interface Churn {
  readonly joining: number
  readonly leaving: number
}

export interface QueryCount extends Churn {
  /** Both are queries to the gate, a second. */
  readonly counted: number
  readonly predicted: number
}

const topic = 'pmu/1'
const payloadBytes = 100
const countingSeconds = 5
/** Enough for an appeal and the admissions that follow it, so that every subscriber is in the tree. */
const settlingMs = 4 * second

/** Akiyama et al., equations 1 and 2. */
function predictedQueries(method: GateMethod, { publishers, subscribers }: Crowd, churn: Churn): number {
  const leaves = subscribers * churn.leaving
  return method === 'both' ? leaves : publishers + leaves + subscribers * churn.joining
}

/** Runs the real protocol on one promoted topic. Each churn starts from the whole crowd. */
export async function countQueries(
  method: GateMethod,
  crowd: Crowd,
  churns: readonly Churn[],
  seed: number,
): Promise<QueryCount[]> {
  const random = new Random(seed)
  const eventsAt = (rate: number): number => Math.round(rate * crowd.subscribers * countingSeconds)
  const spares = Math.max(...churns.map(({ joining }) => eventsAt(joining)))
  const mesh = await simulatedMesh({
    nodes: 2 + crowd.publishers + crowd.subscribers + spares,
    seed,
    // A move would give the topic another sender, and a new tree.
    settings: { strategy: 'none' },
    multicast: { method, hotBytesPerSecond: payloadBytes / 2 },
  })
  const { timeline } = mesh.world
  const [[gate], [primary]] = [mesh.nodes, mesh.closestTo(topic)]
  invariant(gate !== undefined, 'a mesh has a first node')
  const gateways = mesh.nodes.filter((node) => node !== gate && node !== primary)
  const evenly = <Item>(items: readonly Item[], durationMs: number, act: (item: Item) => void): void =>
    items.forEach((item, index) =>
      timeline.at(mesh.nowMs + (durationMs * (index + 0.5)) / items.length, () => act(item)),
    )

  const publish = (node: SimulatedNode): void => {
    invariant(node.send(topic, new Uint8Array(payloadBytes)), 'an outbox has room for one message a second')
    timeline.at(mesh.nowMs + second, () => publish(node))
  }
  evenly(gateways.splice(0, crowd.publishers), second, publish)

  const subscribed = new Map<SimulatedNode, SimulatedSubscriber>()
  const join = (node: SimulatedNode): void => void subscribed.set(node, node.listen(topic))
  const leave = (node: SimulatedNode): void => {
    subscribed.get(node)?.close()
    subscribed.delete(node)
  }
  const members = (): SimulatedNode[] => random.shuffled([...subscribed.keys()])
  const others = (): SimulatedNode[] => random.shuffled(gateways.filter((node) => !subscribed.has(node)))

  const counts: QueryCount[] = []
  for (const churn of churns) {
    members().slice(crowd.subscribers).forEach(leave)
    others()
      .slice(0, crowd.subscribers - subscribed.size)
      .forEach(join)
    await mesh.until(() => gate.counters.promotions > 0)
    await mesh.advance(settlingMs)
    const before = gate.counters.gateQueries
    evenly(others().slice(0, eventsAt(churn.joining)), countingSeconds * second, join)
    evenly(members().slice(0, eventsAt(churn.leaving)), countingSeconds * second, leave)
    await mesh.advance(countingSeconds * second)
    invariant(gate.counters.demotions === 0, 'the topic stays promoted while its queries are counted')
    const counted = (gate.counters.gateQueries - before) / countingSeconds
    counts.push({ ...churn, counted, predicted: predictedQueries(method, crowd, churn) })
  }
  return counts
}

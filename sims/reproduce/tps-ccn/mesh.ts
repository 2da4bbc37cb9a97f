import { invariant } from '../../../overlay/errors.js'
import type { NodeId } from '../../../overlay/member.js'
import { second } from '../../../overlay/runtime.js'
import type { BrokerSettings } from '../../../src/broker/settings.js'
import { type SimulatedMesh, simulatedMesh } from '../../mesh/mesh.js'
import type { Radio } from '../../radio/radio.js'
import {
  chanceOf,
  type Deployment,
  itemBytes,
  radioOf,
  type Setting,
  subscribers,
  tableTwo,
  type Trial,
} from './scenario.js'

/** About what an item takes of a cache, with its name and its objects. */
const cachedItemBytes = itemBytes + 420
/** As often as the daemon asks. */
const mdnsEveryMs = 4 * second

/** The real protocol. The mesh forms, and its subscriptions start, before the nodes set out. */
export async function deployMesh(trial: Trial): Promise<Deployment> {
  const settings = settingsOf(trial)
  const mesh = await simulatedMesh({ nodes: tableTwo.nodes, seed: chanceOf(trial).meshSeed, settings })
  const { timeline, subscribers: records } = mesh.world
  const window = { latestOnly: trial.mode === 'unreliable' }
  for (const { station, topic } of subscribers) await mesh.nodes[station]?.subscribe(nameOf(topic), window)
  const radio = radioOf(trial, timeline)
  putOnAir(mesh, radio)
  if (settings.delayTolerant) announceByMdns(mesh, radio)
  const payload = new Uint8Array(itemBytes)
  /** By the simulator's number for each publication. */
  const items: number[] = []
  return {
    timeline,
    radio,
    publish(topic, item) {
      invariant(mesh.nodes[topic]?.send(nameOf(topic), payload), 'an outbox has room for all the items of a test')
      items.push(item)
    },
    receipts: () =>
      records.map(({ deliveries }) => deliveries.map(({ id, atMs }) => ({ item: items[id] ?? NaN, atMs }))),
  }
}

function settingsOf({ system, window }: Setting): Partial<BrokerSettings> {
  return {
    delayTolerant: system === 'Full',
    // Only half of it is for what comes by.
    cacheBytes: system === 'no-DTN/no-cache' ? 0 : 2 * tableTwo.cacheItems * cachedItemBytes,
    windowBytes: window * itemBytes,
    retentionMs: tableTwo.reliabilityTimeoutMs,
    // The paper delivers in order. Going on past a hole, as we do by default, would flatter our delays.
    gapWaitMs: tableTwo.reliabilityTimeoutMs,
  }
}

function nameOf(topic: number): string {
  return `news/${topic}`
}

function putOnAir({ nodes, world: { network } }: SimulatedMesh, radio: Radio): void {
  const stations = new Map(nodes.map(({ id }, station) => [id, station]))
  const stationOf = (id: NodeId): number => stations.get(id) ?? NaN
  network.medium = (from, to, packets) => radio.transmit(stationOf(from), stationOf(to), packets)
  radio.changed = () => network.cut((from, to) => radio.hops(stationOf(from), stationOf(to)) === undefined)
  radio.changed()
}

/** Each node in turn broadcasts, and those one hop away hear of it. */
function announceByMdns({ nodes, world: { timeline } }: SimulatedMesh, radio: Radio): void {
  nodes.forEach(({ member }, station) => {
    const announce = (): void => {
      radio.transmissions++
      nodes.forEach(({ broker }, other) => {
        if (radio.hops(station, other) === 1) broker.overlay.meet(member)
      })
      timeline.at(timeline.nowMs + mdnsEveryMs, announce)
    }
    timeline.at(timeline.nowMs + (mdnsEveryMs * station) / nodes.length, announce)
  })
}

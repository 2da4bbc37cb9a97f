import { entry } from '../../overlay/collections.js'
import type { Broker } from '../../src/broker/broker.js'
import type { Publisher } from '../../src/broker/gateway.js'
import type { SimulatedMesh } from '../mesh/mesh.js'
import type { SimulatedNode } from '../mesh/node.js'
import type { Random } from '../random.js'

const topicsPerNode = 6
const quantities = ['voltage', 'current', 'power']
/** The heaviest topic has this many times the messages of the lightest. */
const spread = 30
/** The heaviest topics have readers, so that there are trees to see. */
const read = { topics: 12, gateways: 5 }
const encoder = new TextEncoder()

interface Feed {
  readonly topic: string
  readonly gateway: SimulatedNode
  readonly weight: number
}

/** Made-up measurements of unequal rates. Unlike a seeded run's clients, these keep no record, and so can go on for ever. */
export class Traffic {
  readonly #feeds: Feed[]
  readonly #readers = new Map<SimulatedNode, string[]>()
  readonly #publishers = new WeakMap<Broker, Publisher>()

  constructor(
    private readonly mesh: SimulatedMesh,
    private readonly random: Random,
  ) {
    const count = topicsPerNode * mesh.nodes.length
    this.#feeds = Array.from({ length: count }, (_, index) => ({
      topic: `feeder/${1 + Math.floor(index / quantities.length)}/${quantities[index % quantities.length] ?? ''}`,
      gateway: random.pick(mesh.nodes),
      weight: spread ** (-index / count),
    }))
    for (const { topic } of this.#feeds.slice(0, read.topics)) {
      for (const gateway of random.shuffled(mesh.nodes).slice(0, read.gateways))
        entry(this.#readers, gateway, () => []).push(topic)
    }
  }

  /** Gives every topic a past. */
  fill(): void {
    for (const feed of this.#feeds) for (let left = spread * feed.weight; left > 0; left--) this.#publish(feed)
  }

  /** A few messages, of which one is on a topic that is read. */
  step(): void {
    for (const gateway of this.#readers.keys()) if (gateway.isServing) this.#publisherAt(gateway)
    for (const feed of [this.random.pick(this.#feeds.slice(0, read.topics)), this.random.pick(this.#feeds)]) {
      if (this.random.next() < feed.weight) this.#publish(feed)
    }
  }

  #publish({ topic, gateway }: Feed): void {
    if (!gateway.isServing || gateway.broker.isFull) return
    const reading = {
      simulated: true,
      second: Math.floor(this.mesh.nowMs / 1000),
      perUnit: Number(this.random.between(0.95, 1.05).toFixed(3)),
    }
    this.#publisherAt(gateway).publish(topic, { payload: encoder.encode(JSON.stringify(reading)), qos: 1 })
  }

  /** Its readers come back with it after a restart. */
  #publisherAt(gateway: SimulatedNode): Publisher {
    const { broker } = gateway
    return entry(this.#publishers, broker, () => {
      const ignore = (): void => undefined
      for (const topic of this.#readers.get(gateway) ?? []) {
        broker.subscribe(
          topic,
          {},
          { started: ignore, deliver: () => true, missed: ignore, ended: ignore, failed: ignore },
        )
      }
      return broker.publisher()
    })
  }
}

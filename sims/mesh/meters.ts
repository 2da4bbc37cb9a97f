import { second } from '../../overlay/runtime.js'
import type { SimulatedDevice } from '../mqtt/device.js'
import type { Random } from '../random.js'
import type { SimulatedMesh } from './mesh.js'
import type { SimulatedNode } from './node.js'
import type { SimulatedSubscriber } from './subscriber.js'
import { patienceMs } from './world.js'

const stepMs = 100
const metersOnFeeder = 100
/** In each step, while some meters have never reported, and afterwards. */
const readingsPerStep = { first: 20, later: 3 }
const retainedEvery = 10
const allReadings = 'meter/+/+/power'
const exactSubscribers = 20

export function readingTopicOf(meter: number): string {
  return `meter/${Math.floor(meter / metersOnFeeder)}/${meter}/power`
}

interface Reader {
  readonly filter: string
  readonly isSlow?: boolean
  at?: { readonly node: SimulatedNode; readonly subscriber: SimulatedSubscriber }
}

/**
 * Clients with many topics for a seeded run. Each meter sends single readings on a topic of its own, and every tenth has a retained
 * state. They are read by exact and wildcard subscribers, by one that mostly stalls, and by a persistent historian that roams.
 */
export class Meters {
  #isBusy = true
  #reported = 0
  readonly #readers: Reader[]
  readonly #historian: SimulatedDevice
  readonly #concentrator: SimulatedDevice
  #newcomer: SimulatedDevice | undefined

  constructor(
    private readonly mesh: SimulatedMesh,
    private readonly random: Random,
    private readonly count: number,
  ) {
    this.#readers = [
      { filter: allReadings },
      { filter: allReadings, isSlow: true },
      { filter: 'meter/0/#' },
      ...Array.from({ length: exactSubscribers }, () => ({ filter: readingTopicOf(random.below(count)) })),
    ]
    this.#historian = mesh.device({ clientId: 'historian', persistent: true, filters: [allReadings] })
    this.#concentrator = mesh.device({ clientId: 'concentrator', persistent: true })
    mesh.world.meters = () => ({
      historian: this.#historian,
      filter: allReadings,
      concentrator: this.#concentrator,
      newcomer: this.#newcomer,
    })
    this.#step()
  }

  /** Resolves once every meter has its topic. */
  whenAllReported(): Promise<void> {
    const limitMs = patienceMs + (stepMs * this.count) / readingsPerStep.first
    return this.mesh.world.timeline.until('every meter to report', () => this.#reported === this.count, limitMs)
  }

  /** They publish, stall and roam no more, but still reconnect. */
  stop(): void {
    this.#isBusy = false
    for (const { at } of this.#readers) if (at?.subscriber.isClosed === false) at.subscriber.resume()
  }

  /** Adds a client that must get all the retained values. */
  welcomeNewcomer(): void {
    this.#newcomer = this.mesh.device({ clientId: 'newcomer', filters: ['meter/+/+/state'] })
  }

  #step(): void {
    const { mesh, random } = this
    const serving = mesh.gateways.filter(({ isServing }) => isServing)
    for (const device of [this.#historian, this.#concentrator, this.#newcomer]) {
      if (device?.isOnline === false && serving.length > 0 && this.#happens(1)) device.dial(random.pick(serving))
    }
    if (this.#isBusy && serving.length > 0) {
      if (this.#historian.isReady && this.#happens(0.05)) this.#historian.drop()
      for (const reader of this.#readers) this.#read(reader, serving)
      // The historian is owed only what follows its subscription.
      if (this.#historian.subscribedMs !== undefined) this.#report()
    }
    mesh.world.timeline.at(mesh.nowMs + stepMs, () => this.#step())
  }

  #read(reader: Reader, serving: readonly SimulatedNode[]): void {
    if (reader.at === undefined || reader.at.subscriber.isClosed) {
      const node = this.random.pick(serving)
      reader.at = { node, subscriber: node.listen(reader.filter) }
    } else if (reader.isSlow && reader.at.node.isServing) {
      if (this.#happens(0.2)) reader.at.subscriber.resume()
      else if (this.#happens(2)) reader.at.subscriber.pause()
    }
  }

  #report(): void {
    const { mesh, random, count } = this
    for (let left = this.#reported < count ? readingsPerStep.first : readingsPerStep.later; left > 0; left--) {
      const meter = this.#reported < count ? this.#reported : random.below(count)
      const topic = readingTopicOf(meter)
      const isTaken = mesh.gateways[meter % mesh.gateways.length]?.send(topic, 'reading')
      if (!isTaken || meter < this.#reported) continue
      if (this.#reported++ % retainedEvery === 0)
        this.#concentrator.send(topic.replace(/power$/, 'state'), `state ${meter}`, { qos: 1, retain: true })
    }
  }

  #happens(perSecond: number): boolean {
    return this.random.next() < (perSecond * stepMs) / second
  }
}

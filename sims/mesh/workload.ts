import { second } from '../../overlay/runtime.js'
import type { Random } from '../random.js'
import { roles } from './linking.js'
import type { SimulatedMesh } from './mesh.js'
import type { SimulatedNode } from './node.js'
import type { SimulatedSubscriber } from './subscriber.js'

const stepMs = 20
const steadyPublishers = 4
const firstSubscribers = 3
const maxSubscribers = 12

/**
 * Clients for a seeded run. A few gateways stream measurements, every gateway now and then raises an event that is the
 * only message of its track, and subscribers of all kinds come, stall and go.
 */
export class Workload {
  #isRunning = true
  #subscribers: { readonly node: SimulatedNode; readonly subscriber: SimulatedSubscriber }[] = []
  readonly #streams: { readonly node: SimulatedNode; readonly topic: string }[]
  readonly #eventTopics: number

  constructor(
    private readonly mesh: SimulatedMesh,
    private readonly random: Random,
  ) {
    this.#eventTopics = Math.max(20, mesh.nodes.length)
    this.#streams = Array.from({ length: steadyPublishers }, (_, index) => ({
      node: random.pick(mesh.gateways),
      topic: `pmu/${index % 3}/voltage`,
    }))
    for (let count = 0; count < firstSubscribers; count++) this.#subscribe()
    this.#step()
  }

  stop(): void {
    this.#isRunning = false
    for (const { subscriber } of this.#subscribers) subscriber.resume()
  }

  #step(): void {
    if (!this.#isRunning) return
    const { mesh, random } = this
    const happens = (perSecond: number): boolean => random.next() < (perSecond * stepMs) / second
    for (const { node, topic } of this.#streams) {
      if (happens(3)) for (let burst = 1 + random.below(3); burst > 0; burst--) node.send(topic, 'measurement')
    }
    for (let round = 0; round < mesh.nodes.length; round += 2000) {
      if (happens(Math.max(2, mesh.nodes.length / 20))) {
        random.pick(mesh.gateways).send(`event/${random.below(this.#eventTopics)}`, 'event')
      }
    }
    this.#subscribers = this.#subscribers.filter(({ subscriber }) => !subscriber.isClosed)
    if (happens(0.3) && this.#subscribers.length < maxSubscribers) this.#subscribe()
    if (happens(0.5) && this.#subscribers.length > 0) this.#trouble()
    mesh.world.timeline.at(mesh.nowMs + stepMs, () => this.#step())
  }

  #subscribe(): void {
    const { random } = this
    const node = random.pick(this.mesh.gateways)
    const isForRole = this.mesh.world.links.length > 0 && random.next() < 0.6
    const filter = random.pick(
      isForRole ? [...roles, 'role/+'] : ['#', 'event/#', 'pmu/+/voltage', 'pmu/0/voltage', 'pmu/1/voltage', 'event/0'],
    )
    const dice = random.next()
    const window = dice < 0.4 ? { fromMs: 0 } : { latestOnly: dice > 0.85 }
    // Twins at one gateway lack the same messages at the same time.
    for (let count = random.next() < 0.2 ? 2 : 1; node.isServing && count > 0; count--) {
      this.#subscribers.push({ node, subscriber: node.listen(filter, window) })
    }
  }

  #trouble(): void {
    const { node, subscriber } = this.random.pick(this.#subscribers)
    const dice = this.random.next()
    if (!node.isServing) return
    if (dice < 0.1) subscriber.close()
    else if (dice < 0.4) subscriber.pause()
    else subscriber.resume()
  }
}

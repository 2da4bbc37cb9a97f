import { second } from '../../overlay/runtime.js'
import { planning } from '../../src/broker/stores/plan.js'
import type { Random } from '../random.js'
import type { SimulatedMesh } from './mesh.js'
import { proclaim } from './sealing.js'

const topics = ['pmu/0/voltage', 'pmu/1/voltage', 'pmu/2/voltage', 'event/0']
const capacity = 2

/** An administrator who makes some nodes of a seeded run stores, and now and then others. Returns how to stop that. */
export function keepPlanning(mesh: SimulatedMesh, random: Random): () => void {
  let isRunning = true
  const plan = (): void => {
    if (!isRunning) return
    const stores = random
      .shuffled(mesh.nodes)
      .slice(0, 3)
      .map(({ id }) => ({ id, topics: random.shuffled(topics).slice(0, capacity) }))
    proclaim(mesh, random.shuffled(mesh.nodes), (authority) =>
      authority.decree(planning({ capacity, stores }, 1 + Math.floor(mesh.nowMs))),
    )
    mesh.world.timeline.at(mesh.nowMs + random.between(2, 40) * second, plan)
  }
  plan()
  return () => (isRunning = false)
}

import { second } from '../../overlay/runtime.js'
import { checkRestIsBounded } from '../checkers/cost-follows-work.js'
import type { Period, WorkViolation } from '../checkers/record.js'
import { Census } from './census.js'
import type { SimulatedMesh } from './mesh.js'
import { readingTopicOf } from './meters.js'
import { patienceMs } from './world.js'

/** A mesh counts as resting from this long after its last message. */
const calmingMs = 30 * second
const topicsPerNodeAndStep = 20
const stepMs = 100

/** Gives the mesh so many topics, with one reading each. They are published at their homes, which is the cheapest to simulate. */
export async function fillWithTopics(mesh: SimulatedMesh, topics: number): Promise<void> {
  const census = new Census(mesh.world, mesh.nodes)
  for (let meter = 0; meter < topics; meter++) {
    const topic = readingTopicOf(meter)
    const isTaken = (): boolean => census.closestTo(topic)[0]?.send(topic, 'reading') === true
    if (!isTaken()) await mesh.world.timeline.until(`room for ${topic}`, isTaken, patienceMs)
    if ((meter + 1) % (topicsPerNodeAndStep * mesh.nodes.length) === 0) await mesh.advance(stepMs)
  }
  await mesh.whenAcknowledged()
}

export async function measureRest(mesh: SimulatedMesh, durationMs: number): Promise<Period> {
  await mesh.advance(calmingMs)
  return mesh.measure(durationMs)
}

/** Gives the mesh time to finish its repairs and moves, and returns how it still breaks promise 7. */
export async function restlessnessOf(mesh: SimulatedMesh): Promise<WorkViolation[]> {
  const deadlineMs = mesh.nowMs + patienceMs
  for (;;) {
    const violations = [...checkRestIsBounded(await mesh.measure(calmingMs))]
    if (violations.length === 0 || mesh.nowMs >= deadlineMs) return violations
  }
}

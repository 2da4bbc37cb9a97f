import { expect } from 'vitest'
import { multicastMethods } from '../../src/broker/multicast/messages.js'
import type { Subscriber } from '../faults/rig/clients.js'
import { report, seconds, sized } from '../faults/rig/form.js'
import { switchTest } from './rig/form.js'
import { SwitchedMesh } from './rig/mesh.js'
import { ipOf } from './rig/ring.js'

const rateHz = 40
const messagesPerStep = sized({ short: 20, full: 200 })

for (const method of multicastMethods) {
  switchTest(`with ${method}, every message comes once and in order through churn and faults`, async () => {
    const mesh = await SwitchedMesh.create(method)
    const { ring, controller, gate, remote, daemons, history } = mesh
    // The sender is not the gate, so that its appeals and queries cross the network.
    const primary = daemons[1]
    const topic = await mesh.topicAt(primary, gate)
    const readers: Subscriber[] = await Promise.all(remote.slice(0, 3).map((daemon) => mesh.subscriber(daemon, topic)))
    const publisher = (await mesh.publisher(gate, topic)).steadily(rateHz)

    const counters = async () => (await mesh.statusOf(primary)).counters
    const steps: string[] = []
    /** Ends once datagrams serve every reader again, and more have flowed. */
    const step = async (name: string, happen: () => Promise<unknown>) => {
      const startMs = performance.now()
      await happen()
      const next = publisher.sent.length
      await mesh.until(() => publisher.sent[next] && readers.every((reader) => reader.has(publisher.sent[next])))
      await mesh.until(async () => (await mesh.multicastTo(topic)) === readers.length)
      steps.push(`${name} ${seconds(performance.now() - startMs)}`)
      const { datagrams } = await counters()
      await mesh.until(async () => (await counters()).datagrams >= datagrams + messagesPerStep)
    }
    const untilTreeHas = (check: (members: readonly string[]) => boolean) =>
      mesh.until(async () => (await controller.view()).trees.some(({ members }) => check(members)))

    await step('promotion', () => untilTreeHas(({ length }) => length === 3))
    await step('a join', async () => readers.push(await mesh.subscriber(remote[3], topic)))
    await step('a leave', async () => {
      const [leaver] = readers.splice(0, 1)
      await leaver.leave()
      const ids = leaver.record.deliveries.map(({ id }) => id)
      expect(ids).toEqual(ids.map((_, index) => index))
      await untilTreeHas((members) => !members.includes(`${ipOf(leaver.daemon.host)}:7884`))
    })
    await step('a trunk down', async () => {
      await ring.setTrunk(1, 2, 'down')
      await mesh.until(async () => (await controller.view()).links.some(({ from }) => Number(from.switch) === 2))
      await untilTreeHas(({ length }) => length === readers.length)
    })
    await step('the controller killed', () => controller.kill())
    await step('a join without it, and its restart', async () => {
      const late = await mesh.subscriber(remote[0], topic)
      await mesh.until(() => late.record.deliveries.length >= messagesPerStep)
      readers.push(late)
      await controller.start()
    })
    await step('a table lost', async () => {
      await ring.ofctl('del-groups', 3)
      await ring.ofctl('del-flows', 3)
      await mesh.until(async () => (await ring.treesOn(3)).flows === 1)
    })
    await mesh.finish()

    const deliveries = history.subscribers.flatMap((record) => record.deliveries)
    expect(deliveries.filter(({ late }) => late)).toEqual([])
    const delaysMs = deliveries.map(({ id, atMs }) => atMs - history.publications[id].publishedMs)
    const [{ datagrams, fallbacks }, { gateQueries }] = [await counters(), (await mesh.statusOf(gate)).counters]
    // EITHER asks the gate about every run, and BOTH only about the leave.
    if (method === 'either') expect(gateQueries).toBeGreaterThanOrEqual(datagrams)
    else expect(gateQueries).toBeLessThan(10)
    report(
      `Until all were on multicast: ${steps.join(', ')}.`,
      `${publisher.sent.length} messages, ${datagrams} datagrams, ${fallbacks} fallbacks, ${gateQueries} queries to the gate.`,
      `The slowest delivery took ${seconds(Math.max(...delaysMs))}.`,
    )
  })
}

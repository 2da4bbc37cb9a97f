import { expect } from 'vitest'
import { minute, second } from '../../overlay/runtime.js'
import type { Publication } from '../../sims/checkers/record.js'
import type { Subscriber } from './rig/clients.js'
import { faultTest, isFull, report, seconds, sized } from './rig/form.js'
import { RealMesh } from './rig/mesh.js'

/** The sizes of two sides. The third is one daemon alone. */
const [large, small] = sized({ short: [2, 2], full: [4, 3] })
const rateHz = sized({ short: 5, full: 20 })
const splitMs = sized({ short: 5 * second, full: minute })
const catchUpTargetMs = 15 * second

faultTest('daemons that are split three ways serve their own sides, and merge by themselves', async () => {
  const mesh = await RealMesh.start(large + small + 1)
  const { daemons, history, network } = mesh
  const subscribers = await Promise.all(daemons.map((daemon) => mesh.subscriber(daemon, 'grid/#')))
  const publishers = await Promise.all(daemons.map((each) => mesh.publisher(each, `grid/${each.name}`, 'grid/alarms')))
  for (const publisher of publishers) publisher.steadily(rateHz)
  await mesh.until(() => publishers.every(({ acknowledged }) => acknowledged >= rateHz))

  const sides = [daemons.slice(0, large), daemons.slice(large, -1), daemons.slice(-1)]
  const islands = sides.map((side) => side.map(({ name }) => name))
  const isLocal = ({ daemon }: Subscriber, { gateway }: Publication) =>
    islands.some((island) => island.includes(daemon.name) && island.includes(gateway))
  await network.split(sides.map((side) => side.map(({ host }) => host)))
  const fromMs = performance.now()
  const sinceSplit = () => history.publications.filter(({ publishedMs }) => publishedMs > fromMs)
  await mesh.until(() => publishers.every(({ sent }) => sent.at(-1).publishedMs > fromMs + splitMs))
  const meanwhile = sinceSplit()
  const haveAll = (isDue: typeof isLocal, publications: Publication[]) =>
    subscribers.every((subscriber) => publications.every((each) => subscriber.has(each) || !isDue(subscriber, each)))
  await mesh.until(() => haveAll(isLocal, meanwhile))
  const crossed = meanwhile.filter((each) => subscribers.some((other) => other.has(each) && !isLocal(other, each)))
  expect(crossed).toEqual([])

  const healedMs = performance.now()
  const backlog = [...history.publications]
  history.calms.push({ fromMs, untilMs: healedMs, islands })
  await network.heal()
  await mesh.until(() => haveAll(() => true, backlog))
  const catchUpMs = performance.now() - healedMs
  await mesh.untilWhole()
  await mesh.finish()
  await mesh.readBack(daemons.at(-1), 'grid/#')
  await mesh.finish()

  const localDelaysMs = subscribers.map((subscriber) => {
    const local = meanwhile.filter((each) => isLocal(subscriber, each))
    return Math.max(...local.map(({ id, publishedMs }) => subscriber.arrivedMs[id] - publishedMs))
  })
  const late = subscribers.flatMap(({ record }) => record.deliveries).filter((delivery) => delivery.late)
  report(
    `${daemons.length} daemons were split for ${seconds(healedMs - fromMs)}, with ${meanwhile.length} messages. ${late.length} deliveries were late.`,
    `The longest delay within a side was ${seconds(Math.max(...localDelaysMs))}.`,
    `Every subscriber had everything ${seconds(catchUpMs)} after the healing (target ${seconds(catchUpTargetMs)}).`,
  )
  if (isFull) expect(catchUpMs).toBeLessThan(catchUpTargetMs)
})

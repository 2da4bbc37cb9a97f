import { expect } from 'vitest'
import { faultTest, report, seconds, sized } from './rig/form.js'
import { RealMesh } from './rig/mesh.js'

const rateHz = 20
const messagesEach = sized({ short: 60, full: 1200 })

faultTest('with a fifth of all packets lost, messages are acknowledged and delivered, and none is lost', async () => {
  const mesh = await RealMesh.start(sized({ short: 3, full: 5 }))
  const { daemons, history, network } = mesh
  const subscribers = await Promise.all(daemons.map((daemon) => mesh.subscriber(daemon, 'grid/#')))
  const publishers = await Promise.all(daemons.map((each) => mesh.publisher(each, `grid/${each.name}`, 'grid/alarms')))

  await network.lose(20)
  for (const publisher of publishers) publisher.steadily(rateHz)
  await mesh.until(() => publishers.every(({ acknowledged }) => acknowledged >= messagesEach))
  // The loss goes on until everything has arrived.
  await mesh.finish()
  const { frames, dropped } = await network.losses()
  expect(dropped / frames).toBeCloseTo(0.2, 1)

  await network.heal()
  await mesh.untilWhole()
  await mesh.readBack(daemons[0], 'grid/#')
  await mesh.finish()

  const delaysMs = subscribers
    .flatMap(({ arrivedMs }) => history.publications.map(({ id, publishedMs }) => arrivedMs[id] - publishedMs))
    .sort((a, b) => a - b)
  const linksLost = daemons.flatMap(({ log }) => log.match(/lost a neighbour/g) ?? []).length
  report(
    `${dropped} of ${frames} frames were dropped, and a neighbour was lost ${linksLost} times.`,
    `${history.publications.length} messages took ${seconds(delaysMs[delaysMs.length >> 1])} at the median, ` +
      `and ${seconds(delaysMs.at(-1))} at most.`,
  )
})

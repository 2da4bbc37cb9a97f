import { describe, expect, test } from 'vitest'
import { hour, minute, second } from '../../overlay/runtime.js'
import { surveyMs } from '../../overlay/surveys.js'
import { lose, staticMesh } from './stories.js'

async function withSleeper(leaf) {
  const mesh = await staticMesh({ nodes: 4 })
  const sleeper = mesh.join({ leaf })
  await mesh.settle()
  await mesh.nodes[0].publish('feeder/1', 'before')
  await mesh.advance(second)
  return { mesh, sleeper, gateway: mesh.nodes[0] }
}

async function sleepThrough(mesh, sleeper, meanwhile, how = 'suspend') {
  sleeper[how]()
  await mesh.advance(minute)
  await meanwhile()
  await mesh.advance(9 * minute)
  sleeper.resume()
  await mesh.advance(minute)
}

test.each([true, false])('a subscriber gets a topic that began while its gateway slept (leaf: %s)', async (leaf) => {
  const { mesh, sleeper, gateway } = await withSleeper(leaf)
  const subscribers = [await sleeper.subscribe('feeder/#'), await sleeper.subscribe('feeder/7')]
  await sleepThrough(mesh, sleeper, () => gateway.publish('feeder/7', 'meanwhile'))
  expect(subscribers.map(({ payloads }) => payloads)).toEqual([['meanwhile'], ['meanwhile']])
})

test('also if its wall clock has stood still too', async () => {
  const { mesh, sleeper, gateway } = await withSleeper(true)
  const subscriber = await sleeper.subscribe('feeder/#')
  await sleepThrough(mesh, sleeper, () => {
    sleeper.wallOffsetMs = -10 * minute
    return gateway.publish('feeder/7', 'meanwhile')
  })
  expect(subscriber.payloads).toEqual(['meanwhile'])
})

test("a machine that knows how long it has slept needs no help from the mesh's clock", async () => {
  const mesh = await staticMesh({ nodes: 1 })
  const [gateway] = mesh.nodes
  const sleeper = mesh.join({ leaf: true })
  await mesh.settle()
  gateway.kill()
  await mesh.advance(15 * minute)
  const subscriber = await sleeper.subscribe('feeder/#')
  await sleepThrough(
    mesh,
    sleeper,
    async () => {
      gateway.start()
      await mesh.until(() => gateway.isServing)
      await gateway.publish('feeder/7', 'meanwhile')
    },
    'sleep',
  )
  expect(subscriber.payloads).toEqual(['meanwhile'])
})

test('a sleep that is too short to break a link loses nothing either', async () => {
  const { mesh, sleeper, gateway } = await withSleeper(true)
  const subscriber = await sleeper.subscribe('feeder/#')
  lose(mesh, ({ type }) => type === 'push')
  sleeper.suspend()
  await mesh.advance(100)
  await gateway.publish('feeder/7', 'meanwhile')
  await mesh.advance(1.5 * second)
  sleeper.resume()
  await mesh.advance(minute)
  expect(subscriber.payloads).toEqual(['meanwhile'])
})

test.each([
  ['is still under way', 0],
  ['has ended as incomplete', 2 * surveyMs],
])('nor does it if the survey %s', async (_, waitMs) => {
  const { mesh, sleeper, gateway } = await withSleeper(true)
  lose(mesh, ({ type }) => ['answered', 'push', 'heads'].includes(type))
  const subscriber = await sleeper.subscribe('feeder/#')
  await gateway.publish('feeder/7', 'after the SUBACK')
  await mesh.advance(waitMs)
  sleeper.suspend()
  await mesh.advance(1.5 * second)
  sleeper.resume()
  lose(mesh, () => false)
  await gateway.publish('feeder/7', 'after the sleep')
  await mesh.advance(minute)
  expect(subscriber.payloads).toEqual(['after the SUBACK', 'after the sleep'])
})

test('an answer that comes after the SUBACK still keeps out what was published just before', async () => {
  const { mesh, sleeper, gateway } = await withSleeper(true)
  await gateway.publish('feeder/7', 'too early')
  await mesh.advance(100)
  const others = mesh.nodes.filter((node) => node !== sleeper)
  for (const node of others) node.pause()
  const subscriber = await sleeper.subscribe('feeder/#')
  for (const node of others) node.resume()
  await mesh.advance(second)
  await gateway.publish('feeder/7', 'in time')
  await mesh.advance(minute)
  expect(subscriber.payloads).toEqual(['in time'])
})

describe('a sleep that is too short to be noticed, while the subscriber has stopped reading', () => {
  // More than such a subscriber has readers for, so that most are parked.
  const feeders = Array.from({ length: 12 }, (_, number) => `feeder/${number + 10}`)
  const onEach = (payload) => feeders.map(() => payload)

  async function withPausedSubscriber() {
    const { mesh, sleeper, gateway } = await withSleeper(true)
    const payloads = []
    let isReading = false
    const deliver = (messages) => {
      payloads.push(...messages.map(({ payload }) => Buffer.from(payload).toString()))
      return isReading
    }
    const meter = mesh.device({ clientId: 'meter' })
    await meter.connect(gateway)
    const following = sleeper.broker.follow({}, { deliver })
    const story = {
      async subscribe(filter, withValues = false) {
        let hasStarted = false
        following.add(filter, { withValues, started: () => (hasStarted = true) })
        await mesh.until(() => hasStarted)
      },
      async publish(payload, options) {
        for (const topic of feeders) await meter.publish(topic, payload, { qos: 1, ...options })
        await mesh.advance(100)
      },
      async sleepThrough(payload) {
        sleeper.suspend()
        await mesh.advance(500)
        await story.publish(payload)
        await mesh.advance(1.5 * second)
        sleeper.resume()
        await mesh.advance(second)
      },
      async readAll() {
        isReading = true
        following.resume()
        await mesh.advance(minute)
        return payloads.toSorted()
      },
    }
    await story.subscribe('alarm')
    await gateway.publish('alarm', 'the last that it takes')
    await mesh.until(() => payloads.length === 1)
    payloads.length = 0
    // Otherwise the gateway would have the runs in its cache, with ages by its own clock.
    lose(mesh, ({ type }) => type === 'push')
    return story
  }

  test('loses nothing', async () => {
    const story = await withPausedSubscriber()
    await story.subscribe('feeder/#')
    await story.sleepThrough('meanwhile')
    expect(await story.readAll()).toEqual(onEach('meanwhile'))
  })

  test('brings nothing from just before the subscription', async () => {
    const story = await withPausedSubscriber()
    await story.publish('too early')
    await story.publish('value', { retain: true })
    await story.subscribe('feeder/#', true)
    await story.sleepThrough('meanwhile')
    expect(await story.readAll()).toEqual([...onEach('meanwhile'), ...onEach('value')])
  })

  test.each(['feeder/#', 'feeder/+'])('loses nothing if it then subscribes to %s as well', async (filter) => {
    const story = await withPausedSubscriber()
    await story.subscribe('feeder/#')
    await story.sleepThrough('meanwhile')
    await story.subscribe(filter)
    expect(await story.readAll()).toEqual(onEach('meanwhile'))
  })
})

test('the time for which a gateway was off is not taken for sleep', async () => {
  const { mesh, sleeper, gateway } = await withSleeper(true)
  sleeper.cutPower()
  await gateway.publish('feeder/7', 'while it was off')
  await mesh.advance(hour / 4)
  mesh.partition([sleeper])
  sleeper.start()
  await mesh.until(() => sleeper.isServing)
  const subscriber = await sleeper.subscribe('feeder/#')
  await gateway.publish('feeder/7', 'since')
  mesh.reconnect()
  await mesh.advance(minute)
  expect(subscriber.payloads).toEqual(['since'])
})

test("a leaf's clock follows when its node catches up with the mesh, so its sessions get their backlog", async () => {
  const { mesh, sleeper, gateway } = await withSleeper(true)
  const relay = mesh.device({ clientId: 'relay', persistent: true, filters: ['feeder/#'] })
  await relay.connect(gateway)
  relay.disconnect()
  await mesh.advance(second)
  const witness = mesh.join({ leaf: true })
  await mesh.settle()
  mesh.partition([witness])
  const rest = mesh.nodes.filter((node) => node !== witness)
  for (const node of rest) node.cutPower()
  await witness.publish('feeder/7', 'meanwhile')
  await mesh.advance(minute)
  for (const node of rest) node.start()
  await mesh.advance(20 * second)
  mesh.reconnect()
  await mesh.advance(20 * second)
  await relay.connect(sleeper)
  await mesh.advance(5 * second)
  expect(relay.payloads).toEqual(['meanwhile'])
})

test('the time for which a whole site was off is not taken for sleep', async () => {
  const mesh = await staticMesh({ nodes: 6 })
  const [west, east, gateway] = mesh.nodes
  const site = [west, east]
  for (const node of site) node.cutPower()
  await gateway.publish('feeder/7', 'while it was off')
  await mesh.advance(hour / 4)
  mesh.partition(site)
  for (const node of site) node.start()
  await mesh.advance(minute)
  const subscribers = [await west.subscribe('feeder/#'), await east.subscribe('feeder/#')]
  await gateway.publish('feeder/7', 'since')
  mesh.reconnect()
  await mesh.advance(minute)
  expect(subscribers.map(({ payloads }) => payloads)).toEqual([['since'], ['since']])
})

describe('a gateway that wakes beside a neighbour which has been off, and hears of the mesh only through it', () => {
  async function wakeBesideIt({ mesh, sleeper, gateway }, isOffFirst) {
    const neighbour = mesh.nodes[1]
    const subscriber = await sleeper.subscribe('feeder/#')
    const stops = [() => neighbour.cutPower(), () => sleeper.suspend()]
    for (const stop of isOffFirst ? stops : stops.toReversed()) {
      stop()
      await mesh.advance(20 * second)
    }
    await gateway.publish('feeder/7', 'meanwhile')
    await mesh.advance(5 * minute)
    mesh.partition([sleeper, neighbour])
    neighbour.start()
    sleeper.resume()
    await mesh.advance(minute)
    for (const node of mesh.nodes) if (node !== sleeper && node !== neighbour) mesh.sever(sleeper, node)
    mesh.reconnect()
    await mesh.advance(2 * minute)
    return subscriber.payloads
  }

  test.each([true, false])('does not take its sleep for that time off (off first: %s)', async (isOffFirst) => {
    expect(await wakeBesideIt(await withSleeper(false), isOffFirst)).toEqual(['meanwhile'])
  })

  test('nor after all nodes have been off', async () => {
    const story = await withSleeper(false)
    for (const node of story.mesh.nodes) node.cutPower()
    for (const node of story.mesh.nodes) node.start()
    await story.mesh.advance(minute)
    expect(await wakeBesideIt(story, false)).toEqual(['meanwhile'])
  })
})

// How fast a program reads history from a store in another process, and whether a larger store makes one minute slower to find.
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { withLocalMesh } from '../cli/local-mesh.js'
import { scatter } from '../cli/mesh-layout.js'
import { invariant } from '../overlay/errors.js'
import { gibibyte, second } from '../overlay/runtime.js'
import { administer, invite, type MeshNode, startNode, type SubscribeOptions } from '../src/index.js'
import { judge, machine, median, memoryOf } from './report.js'

const [topic, trickle] = ['pmu/0', 'pmu/1']
const payload = new Uint8Array(128)
const [small, large] = [300_000, 3_000_000]
/** Of a phasor unit at 120 Hz. */
const perMinute = 7200
const { signal } = new AbortController()

async function publish(node: MeshNode, to: string, count: number, atOnce: number): Promise<void> {
  for (let left = count; left > 0; left -= atOnce) {
    await Promise.all(Array.from({ length: Math.min(left, atOnce) }, () => node.publish(to, payload)))
  }
}

/** Returns the seconds that it took. `sample` is called every 100,000 messages. */
async function read(
  node: MeshNode,
  from: string,
  options: SubscribeOptions,
  expected: number,
  sample?: () => void,
): Promise<number> {
  const startMs = performance.now()
  let [count, last] = [0, 0]
  for await (const { sequence } of await node.subscribe(from, options)) {
    invariant(count === 0 || sequence === last + 1, 'history comes once and in order')
    last = sequence
    if (++count % 100_000 === 0) sample?.()
  }
  invariant(count === expected, `${expected} messages are read, and not ${count}`)
  return (performance.now() - startMs) / second
}

console.log(`128-byte messages, on ${machine()}`)
const placement = scatter(2)
await withLocalMesh({ placement, port: 0, signal }, async ({ nodes: [founder, store], admin }) => {
  invariant(founder && store && placement.sites[0], 'the mesh has nodes for every role')
  const { data } = founder
  const invitation = await invite({ data, at: placement.sites[0], leaf: true })
  const node = await startNode({ data: join(dirname(data), 'reader'), join: invitation, settings: { cacheBytes: 0 } })
  try {
    const administrator = await administer({ data })
    await administrator.changeSettings({ topicBytes: gibibyte })
    await administrator.applyPlan({ capacity: 2, stores: [{ id: store.id, topics: [topic, trickle] }] })
    const apart = async (): Promise<Date> => {
      const middle = await sleep(5).then(() => new Date())
      return sleep(5, middle)
    }
    await publish(node, topic, small / 2, 1000)
    const from = await apart()
    await publish(node, topic, perMinute, 120)
    const until = await apart()
    const minuteMs = async (): Promise<number> => {
      const trials: number[] = []
      while (trials.length < 21) trials.push(await read(node, topic, { from, until }, perMinute))
      return median(trials) * second
    }
    await publish(node, topic, small / 2 - perMinute, 1000)
    await read(node, topic, { until: 'now' }, small)
    const smallMs = await minuteMs()
    await publish(node, topic, large - small, 1000)

    const samples: [reader: number, store: number][] = []
    const seconds = await read(node, topic, { until: 'now' }, large, () =>
      samples.push([memoryOf(process, 'RssAnon'), memoryOf(store, 'RssAnon')]),
    )
    console.log(`${large} messages, published 1,000 at a time: ${Math.round(large / seconds)} a second`)
    judge('The time for 300,000', (300_000 * seconds) / large, 1, ' s')
    for (const [index, name] of ['reader', 'store'].entries()) {
      const all = samples.map((sample) => sample[index] ?? NaN)
      const [early, late] = [Math.max(...all.slice(0, 10)), Math.max(...all.slice(-10))]
      judge(
        `The ${name}'s memory was at most ${early} MB in the first third, and in the last third more by`,
        late - early,
        20,
        ' MB',
      )
    }
    const largeMs = await minuteMs()
    judge(
      `One minute took ${smallMs.toFixed(1)} ms, and from a store ten times larger this many times as long`,
      largeMs / smallMs,
      1.5,
    )

    await publish(node, trickle, 10_000, 1)
    console.log(
      `Messages published one at a time: ${Math.round(10_000 / (await read(node, trickle, { until: 'now' }, 10_000)))} a second`,
    )
    const served = (await admin.status()).nodes.find(({ id }) => id === store.id)?.counters.fromStore ?? 0
    invariant(served >= large, 'the store has served the reads')
  } finally {
    await node.stop()
  }
})

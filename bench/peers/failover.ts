import { setTimeout as sleep } from 'node:timers/promises'
import type { Events, Work } from '../../cli/bench/target.js'
import { invariant } from '../../overlay/errors.js'
import { minute, second } from '../../overlay/runtime.js'
import type { Running } from './brokers.js'

const work: Work = { qos: 1, payloadBytes: 128, topics: 1, subscribers: 0, inFlight: Infinity }
const intervalMs = 5
const steadyMessages = 400

/** The longest time without an acknowledgement, when the leader or primary is killed. All that was acknowledged must be there afterwards. */
export async function pauseMsOf(running: Running): Promise<number> {
  const doomed = await running.doomed?.(work)
  invariant(doomed !== undefined, 'the broker has three nodes')
  const unread = new Set<number>()
  let [sent, lastMs, pauseMs] = [0, 0, 0]
  const events = (had: Events['had']): Events => ({ had, caughtUp: () => undefined, failed: console.error })
  const outlet = await doomed.target.publisher(
    events((number) => {
      unread.add(number)
      pauseMs = Math.max(pauseMs, performance.now() - lastMs)
      lastMs = performance.now()
    }),
  )
  const timer = setInterval(() => outlet.send(sent++, 1), intervalMs)
  try {
    await until(() => unread.size >= steadyMessages)
    pauseMs = 0
    doomed.kill()
    await until(() => unread.size >= 2 * steadyMessages)
  } finally {
    clearInterval(timer)
    outlet.close()
  }
  const reader = await doomed.target.subscriber(
    events((number) => unread.delete(number)),
    'start',
  )
  await until(() => unread.size === 0).finally(() => reader.close())
  return pauseMs
}

async function until(isDone: () => boolean): Promise<void> {
  for (const endMs = performance.now() + minute; !isDone(); await sleep(second / 100))
    invariant(performance.now() < endMs, 'the broker goes on within a minute')
}

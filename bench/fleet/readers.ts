// Readers of many topics: by many wildcards, as retained values, by a filter each, and from history.
import { open } from '../../cli/bench/mqtt-socket.js'
import { numberedTopic } from '../../cli/bench/mqtt-target.js'
import { cpuSecondsOf, judge, timed } from '../report.js'
import { type Cluster, prefix } from './cluster.js'
import { withDaemons } from './daemons.js'
import type { Run } from './run.js'

/** All are at one gateway, which is the hardest case for its memory. */
export function subscribers(run: Run): Promise<void> {
  return withDaemons(run, 'subscribers', async (daemons) => {
    const work = daemons.workOn(run.scaled(10_000), { subscribers: run.scaled(100) })
    const trial = await daemons.trialOf(work)
    for (const round of ['first', 'second']) {
      const what = `${work.subscribers} wildcard subscribers all got a ${round} message on each of ${work.topics} topics`
      await costOf(daemons, what, () => trial.publish({ messages: work.topics }))
    }
  })
}

export function retained(run: Run): Promise<void> {
  return withDaemons(run, 'retained', async (daemons) => {
    const [some, all] = [run.scaled(20_000), run.scaled(100_000, 4)]
    const work = daemons.workOn(all, { subscribers: 0 })
    const target = daemons.targetOf(work, { retain: true })
    const trial = await daemons.trialOf(work, target)
    for (const count of [some, all]) {
      const messages = count - trial.acknowledged
      await costOf(daemons, `Stored ${messages} retained values`, () => trial.publish({ messages }))
      await daemons.settle()
      const cpuSeconds = await costOf(daemons, `A new subscriber got all ${count}`, () => trial.readBack(target, 'now'))
      if (count === some) judge(`CPU for ${some} retained values`, cpuSeconds, 6, ' s')
    }
  })
}

export function filters(run: Run): Promise<void> {
  return withDaemons(run, 'filters', async (daemons) => {
    const work = daemons.workOn(run.scaled(10_000))
    const each = Array.from({ length: work.topics }, (_, index) => ({
      topic: numberedTopic(prefix, index),
      qos: work.qos,
    }))
    await costOf(daemons, `One client took ${each.length} filters, and got a message on each`, async () => {
      const trial = await daemons.trialOf(work, {
        ...daemons.targetOf(work),
        async subscriber(events) {
          const socket = await open(daemons.addressOf(0), events, each, { version: 5 })
          return { close: () => socket.destroy() }
        },
      })
      await trial.publish({ messages: work.topics })
    })
  })
}

export function history(run: Run): Promise<void> {
  return withDaemons(run, 'history', async (daemons) => {
    const work = daemons.workOn(run.scaled(100_000), { subscribers: 0 })
    const trial = await daemons.trialOf(work)
    await costOf(daemons, `Stored a message on each of ${work.topics} topics`, () =>
      trial.publish({ messages: work.topics }),
    )
    await daemons.settle()
    await costOf(daemons, 'One wildcard read them all from the start', () =>
      trial.readBack(daemons.targetOf(work), 'start'),
    )
  })
}

/** Prints what the action took, and returns the servers' seconds of CPU. */
async function costOf(cluster: Cluster, what: string, action: () => Promise<unknown>): Promise<number> {
  const before = cluster.total(cpuSecondsOf)
  const seconds = await timed(action)
  const cpuSeconds = cluster.total(cpuSecondsOf) - before
  console.log(`${what}: ${seconds.toFixed(1)} s, and ${cpuSeconds.toFixed(1)} s of CPU`)
  return cpuSeconds
}

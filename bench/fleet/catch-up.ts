import { messageOf } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { repeat } from '../repeat.js'
import { judge, median, timed } from '../report.js'
import { type ClientOptions, everyMeter } from './cluster.js'
import { withDaemons } from './daemons.js'
import type { Run } from './run.js'

const historian = { clientId: 'historian', isPersistent: true }
const readingsPerTopic = 20
const patienceSeconds = 180

/** How long a CONNECT takes at a gateway where a historian reads what it has missed. */
export function catchUp(run: Run): Promise<void> {
  return withDaemons(run, 'catch-up', async (daemons) => {
    const work = daemons.workOn(run.scaled(5000), { subscribers: 0 })
    const [messages, sessions] = [readingsPerTopic * work.topics, run.scaled(200)]
    const device = (index: number): ClientOptions => ({ clientId: `device-${index % sessions}`, isPersistent: true })
    // These sessions begin at another gateway, so the historian's has to read them from the mesh.
    await repeat(
      sessions,
      async (index) => {
        const subscriptions = [{ topic: `command/${index}`, qos: 1 as const }]
        ;(await daemons.connect(1, { ...device(index), subscriptions })).end()
      },
      20,
    )
    ;(await daemons.connect(0, { ...historian, subscriptions: everyMeter })).end()
    await daemons.sleep(1)
    await (await daemons.trialOf(work)).publish({ messages })
    await daemons.settle()

    const arrived = new Set<number>()
    const startMs = performance.now()
    const elapsed = (): number => (performance.now() - startMs) / second
    let failure: Error | undefined
    const isOver = (): boolean => arrived.size === messages || failure !== undefined || elapsed() > patienceSeconds
    await daemons.connect(0, {
      ...historian,
      had: (number) => arrived.add(number),
      failed: (error) => (failure = error),
    })
    const probe = async (kind: string, optionsOf: (index: number) => ClientOptions): Promise<void> => {
      const seconds: number[] = []
      do {
        const connecting = async (): Promise<unknown> => (await daemons.connect(0, optionsOf(seconds.length))).end()
        seconds.push(await timed(connecting).catch((error: unknown) => (console.log(messageOf(error)), Infinity)))
      } while (!(await daemons.until(isOver, 0.2)))
      const what = `The slowest of ${seconds.length} CONNECTs ${kind}, with a median of ${median(seconds).toFixed(3)} s`
      judge(what, Math.max(...seconds), 1, ' s')
    }
    await Promise.all([probe('with a clean session', () => ({})), probe('to a stored session', device)])
    if (failure) throw failure
    judge(
      `Of ${messages} readings on ${work.topics} topics, the historian lacks after ${elapsed().toFixed(1)} s`,
      messages - arrived.size,
      0,
    )
  })
}

import { generate } from 'mqtt-packet'
import type { Manner } from '../../cli/bench/mqtt-target.js'
import { invariant, messageOf, SedaxError } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { messageBytesLimit } from '../../src/broker/settings.js'
import { repeat } from '../repeat.js'
import { judge } from '../report.js'
import { everyMeter } from './cluster.js'
import { type Daemons, withDaemons } from './daemons.js'
import { questions } from './operator.js'
import { attempt, type Run } from './run.js'

/** How far one thing has grown. */
interface Tally {
  count: number
  readonly most: number
  /** For a client that the broker turns away after it has got in. */
  readonly failed: (error: Error) => void
}

interface Thing {
  readonly unit: string
  readonly most: number
  /** Returns what adds some more, which rejects once the broker refuses. Clients all use one gateway. */
  begin(daemons: Daemons, tally: Tally): Promise<Step> | Step
}

type Step = () => Promise<unknown>

export const things: Record<string, Thing> = {
  topics: { unit: 'topics', most: 1_000_000, begin: (daemons, tally) => newTopics(daemons, tally, {}) },
  retained: {
    unit: 'retained values',
    most: 1_000_000,
    begin: (daemons, tally) => newTopics(daemons, tally, { retain: true }),
  },
  subscriptions: {
    unit: 'filters',
    most: 2_000_000,
    begin: (daemons, tally) => async () => {
      const length = daemons.run.scaled(1000)
      const subscriptions = Array.from({ length }, (_, index) => ({
        topic: `command/${tally.count + index}`,
        qos: 1 as const,
      }))
      await daemons.connect(0, { subscriptions, failed: tally.failed })
      tally.count += length
    },
  },
  stalled: {
    unit: 'wildcard subscribers that have stopped reading',
    most: 2000,
    async begin(daemons, tally) {
      const work = daemons.workOn(daemons.run.scaled(10_000), { subscribers: 0 })
      const trial = await daemons.trialOf(work)
      return async () => {
        for (let left = Math.max(2, tally.count >> 2); left > 0 && tally.count < tally.most; left--, tally.count++)
          (await daemons.connect(0, { subscriptions: everyMeter, failed: tally.failed })).pause()
        await trial.publish({ messages: work.topics })
        // A client that does not read cannot learn that it was closed.
        if (daemons.logLines().some((line) => line.includes('quotaExceeded')))
          throw new SedaxError('The broker closed a subscriber.')
      }
    },
  },
  sessions: {
    unit: 'persistent sessions',
    most: 1_000_000,
    begin: (daemons, tally) =>
      newClients(daemons, tally, async (index) => {
        const subscriptions = [{ topic: `command/${index}`, qos: 1 as const }]
        // A reset leaves no port in TIME_WAIT, of which there are fewer than sessions.
        ;(
          await daemons.connect(0, { clientId: `device-${index}`, isPersistent: true, subscriptions })
        ).resetAndDestroy()
      }),
  },
  connections: {
    unit: 'connections',
    most: 15_000,
    begin: (daemons, tally) => newClients(daemons, tally, () => daemons.connect(0, { failed: tally.failed })),
  },
  large: { unit: 'clients that each send 4 MiB at once', most: 400, begin: largeMessages },
  boots: {
    unit: 'boots',
    most: 50,
    begin: (daemons, tally) => async () => {
      const work = daemons.workOn(daemons.run.scaled(50_000), { subscribers: 0 })
      const trial = await daemons.trialOf(work, daemons.targetOf(work, {}, daemons.servers.slice(0, 1)))
      await trial.publish({ messages: work.topics })
      trial.close()
      tally.count++
      const [gateway] = daemons.nodes
      invariant(gateway, 'the mesh has a node')
      await daemons.end([gateway], 'stop')
      await daemons.startAgain(gateway)
    },
  },
}

/** Grows each thing on a mesh of its own, until the broker refuses or the count or the time runs out. */
export async function growth(run: Run, names: readonly string[]): Promise<void> {
  for (const name of names) {
    const thing = things[name]
    if (!thing || run.signal.aborted) continue
    console.log(`## ${name}`)
    await attempt(() => withDaemons(run, `growth-${name}`, (daemons) => grow(daemons, thing)))
  }
}

async function grow(daemons: Daemons, thing: Thing): Promise<void> {
  const { run, signal } = daemons
  let ending: string | undefined
  const failed = (error: unknown): void => void (ending ??= messageOf(error))
  const tally = { count: 0, most: run.scaled(thing.most), failed }
  const startMs = performance.now()
  const elapsed = (): number => (performance.now() - startMs) / second
  const printCount = (): void => console.log(`Reached ${tally.count} ${thing.unit} in ${elapsed().toFixed(1)} s`)
  signal.addEventListener('abort', printCount)
  const step = await thing.begin(daemons, tally)
  while (ending === undefined && tally.count < tally.most && elapsed() < run.scaled(run.flags.growthSeconds, 5))
    await step().catch(failed)
  signal.throwIfAborted()
  signal.removeEventListener('abort', printCount)
  printCount()

  if (ending !== undefined) console.log(`It ended with: ${ending}`)
  else if (tally.count >= tally.most) console.log('The broker took all that the benchmark has')
  else judge('Runs that were still growing after --growth-seconds', 1, 0)
  const warnings = daemons.logLines().filter((line) => /\b(warn|error)\b|"level":[45]0/i.test(line))
  const telling = warnings.filter((line) => /memory|limits\.|refus/i.test(line))
  for (const line of (telling.length > 0 ? telling : warnings).slice(-3)) console.log(`    ${line.slice(0, 400)}`)
  if (ending !== undefined)
    judge(
      'Endings with no refusal, on the wire or in a log',
      ending.includes('It refuses') || telling.length > 0 ? 0 : 1,
      0,
    )

  // A node that is out of memory may take a while to die of it.
  await daemons.sleep(run.scaled(5, 1))
  const answers = await Promise.allSettled(daemons.nodes.map((node) => questions.status(node)))
  const silences = answers.flatMap((answer) => (answer.status === 'rejected' ? [messageOf(answer.reason)] : []))
  judge('Nodes that no longer answer with a whole status', silences.length, 0)
  for (const silence of silences) console.log(`    ${silence}`)
}

async function newTopics(daemons: Daemons, tally: Tally, manner: Manner): Promise<Step> {
  const work = daemons.workOn(tally.most, { subscribers: 0 })
  const trial = await daemons.trialOf(work, daemons.targetOf(work, manner))
  return () =>
    trial.publish({ seconds: 2, messages: tally.most - tally.count }).finally(() => (tally.count = trial.acknowledged))
}

function newClients(daemons: Daemons, tally: Tally, add: (index: number) => Promise<unknown>): Step {
  return () => {
    const first = tally.count
    const count = Math.min(daemons.run.scaled(1000), tally.most - first)
    return repeat(count, (index) => add(first + index).then(() => tally.count++), 50)
  }
}

/** Each wave has twice the clients of the last. They share a few topics, whose retention bounds what the disk takes. */
function largeMessages(daemons: Daemons, tally: Tally): Step {
  const payload = Buffer.alloc(messageBytesLimit, 'x')
  const packets = Array.from({ length: 8 }, (_, index) =>
    generate(
      { cmd: 'publish', topic: `waveform/${index}`, payload, qos: 1, messageId: 1, dup: false, retain: false },
      { protocolVersion: 5 },
    ),
  )
  return async () => {
    const wave = Math.min(tally.most, 2 * tally.count || daemons.run.scaled(50))
    let [acknowledged, failures] = [0, 0]
    const options = { had: () => acknowledged++, failed: (error: Error) => (failures++, tally.failed(error)) }
    const sockets = await Promise.all(Array.from({ length: wave }, () => daemons.connect(0, options)))
    for (const [index, socket] of sockets.entries()) socket.write(packets[index % packets.length] ?? '')
    const isAnswered = await daemons.until(() => acknowledged + failures >= wave, 120)
    for (const socket of sockets) socket.destroy()
    tally.count = Math.max(tally.count, acknowledged)
    if (!isAnswered)
      throw new SedaxError(`Of ${wave} clients, ${wave - acknowledged - failures} had no answer in two minutes.`)
  }
}

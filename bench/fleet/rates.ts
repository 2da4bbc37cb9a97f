import { table } from '../../cli/output.js'
import { cpuSecondsOf, diskBytesOf, judge, memoryOf, timed } from '../report.js'
import type { Cluster } from './cluster.js'
import { withDaemons } from './daemons.js'
import { withNats } from './nats.js'
import { attempt, brokerNames, type Run } from './run.js'

type Row = (string | number)[]

const heading = [
  'BROKER',
  'TOPICS',
  'OFFERED/S',
  'CARRIED/S',
  'CPU µS/MSG',
  'DISK B/MSG',
  'P50 MS',
  'P99 MS',
  'RSS MB',
  'CPU %',
]

/** What a message costs at fixed rates, and what the topics cost at rest. Figures are of the three servers together. */
export async function rates(run: Run): Promise<void> {
  const rows: Row[] = []
  for (const topics of run.flags.topics) {
    for (const broker of run.flags.broker ? [run.flags.broker] : brokerNames) {
      if (run.signal.aborted) break
      const use = (cluster: Cluster): Promise<void> => measure(cluster, broker, topics, rows)
      await attempt(() => (broker === 'sedax' ? withDaemons(run, `rates-${topics}`, use) : withNats(run, use)))
    }
  }
  console.log(['', ...table([heading, ...rows])].join('\n'))
}

async function measure(cluster: Cluster, broker: string, fullTopics: number, rows: Row[]): Promise<void> {
  const { run } = cluster
  const topics = run.scaled(fullTopics)
  const isJudged = broker === 'sedax'
  const resident = (): number => cluster.total((server) => memoryOf(server, 'VmRSS'))
  console.log(`${broker} on ${topics} topics`)
  const trial = await cluster.trialOf(cluster.workOn(topics))
  const filling = await timed(() => trial.publish({ messages: topics }))
  console.log(`A first message on each took ${filling.toFixed(1)} s`)
  await cluster.settle()

  for (const fullRate of run.flags.rates) {
    const rate = run.scaled(fullRate, 10)
    const [cpuBefore, diskBefore] = [cluster.total(cpuSecondsOf), cluster.total(diskBytesOf)]
    const { messages, perSecond, latencyMs } = await trial.publish({
      rate,
      seconds: run.scaled(run.flags.seconds),
      inFlight: Infinity,
    })
    const cpuSeconds = (cluster.total(cpuSecondsOf) - cpuBefore) / messages
    const diskBytes = (cluster.total(diskBytesOf) - diskBefore) / messages
    const { p50 = NaN, p99 = NaN } = latencyMs ?? {}
    const costs = [perSecond, 1e6 * cpuSeconds, diskBytes].map(Math.round)
    rows.push([
      broker,
      topics,
      rate,
      ...costs,
      p50.toFixed(1),
      p99.toFixed(1),
      resident(),
      (100 * cpuSeconds * perSecond).toFixed(1),
    ])
    console.log(`${rate} a second: ${Math.round(1e6 * cpuSeconds)} µs a message, p99 ${p99.toFixed(1)} ms`)
    if (isJudged && fullTopics === 20_000 && fullRate === 1500) judge(`p99 at ${rate} a second`, p99, 100, ' ms')
  }

  await cluster.sleep(run.scaled(15))
  const atRest = await cluster.cpuPercentOver(run.scaled(10))
  rows.push([broker, topics, 'at rest', '-', '-', '-', '-', '-', resident(), atRest.toFixed(1)])
  if (isJudged && fullTopics >= 20_000) judge('CPU at rest, of one core', atRest, 6, '%')
}

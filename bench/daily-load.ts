// The real protocol in the simulator, through a day on which each bus of a grid publishes in proportion to its load.
// Arguments: SciGRID's loads-p_set.csv, a folder for the chart, and any of the strategies. The default is all.
import { type StrategyName, strategyNames } from '../balancer/strategies.js'
import { InputError, invariant } from '../overlay/errors.js'
import { mebibyte, second } from '../overlay/runtime.js'
import { ensureFolder, writeTimeSeries } from '../sims/charts/files.js'
import type { TimePoint } from '../sims/charts/types.js'
import { simulatedMesh } from '../sims/index.js'
import { type Feed, readHours } from './hourly-loads.js'
import { highestLoadOf } from './scenarios.js'

const nodeCount = 12
const hourMs = 6 * second
const messagesPerHour = 2
const rateWindowMs = 2 * hourMs
const retentionMs = 4 * hourMs
const bytesPerMegawatt = 10
/** About what a message weighs without its payload. */
const overheadBytes = 90

interface Day {
  readonly strategy: StrategyName
  readonly highestLoad: readonly TimePoint[]
  readonly copiedMebibytes: readonly TimePoint[]
}

async function simulateDay(strategy: StrategyName, hours: readonly Feed[][]): Promise<Day> {
  const settings = { strategy, metric: 'throughput', rateWindowMs, retentionMs } as const
  const mesh = await simulatedMesh({ nodes: nodeCount, settings })
  const startMs = mesh.nowMs
  const highestLoad: TimePoint[] = []
  const copiedMebibytes: TimePoint[] = [{ time: 0, value: 0 }]
  const rounds = hours.flatMap((feeds) => Array.from({ length: messagesPerHour }, () => feeds))

  for (const [round, feeds] of rounds.entries()) {
    for (const [index, { topic, megawatts }] of feeds.entries()) {
      // Topics take turns, or all their measured rates would rise and fade together.
      const dueMs = startMs + ((round + index / feeds.length) * hourMs) / messagesPerHour
      await mesh.advance(dueMs - mesh.nowMs)
      const payload = new Uint8Array(Math.max(0, Math.round(bytesPerMegawatt * megawatts) - overheadBytes))
      invariant(mesh.nodes[index % nodeCount]?.send(topic, payload), 'a gateway takes every message')
    }
    const status = await mesh.random.pick(mesh.nodes).status()
    const time = (round + 1) / messagesPerHour
    highestLoad.push({ time, value: highestLoadOf(status) })
    copiedMebibytes.push({ time, value: sum(status.nodes.map(({ counters }) => counters.copiedBytes)) / mebibyte })
  }
  await mesh.rest()
  return { strategy, highestLoad, copiedMebibytes }
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0)
}

function mean(values: readonly number[]): number {
  return sum(values) / values.length
}

const [path, folder, ...named] = process.argv.slice(2)
const chosen = strategyNames.filter((name) => named.length === 0 || named.includes(name))
if (path === undefined || folder === undefined || chosen.length < new Set(named).size) {
  throw new InputError(`Give loads-p_set.csv, a folder for the chart, and any of ${strategyNames.join(', ')}.`)
}
const hours = await readHours(path)
await ensureFolder(folder)

const days: Day[] = []
for (const strategy of chosen) {
  const day = await simulateDay(strategy, hours)
  const load = mean(day.highestLoad.map(({ value }) => value))
  const copied = day.copiedMebibytes.at(-1)?.value ?? 0
  console.log(`${strategy}: the highest load averages ${load.toFixed(1)}%, and ${copied.toFixed(2)} MiB are copied`)
  days.push(day)
}

const paths = await writeTimeSeries(folder, 'daily-load', {
  title: `A day of grid load, as ${hours[0]?.length ?? 0} topics on ${nodeCount} nodes`,
  subtitle:
    `Time is compressed: an hour lasts ${hourMs / second} simulated seconds. In it each topic gets ${messagesPerHour} ` +
    `messages of ${bytesPerMegawatt} bytes a megawatt. Rates are averaged over ${rateWindowMs / second} s, and ` +
    `messages are kept for ${retentionMs / second} s. The mesh starts empty.`,
  timeTitle: 'Hour of the day',
  panels: [
    {
      title: 'Highest level-3 load',
      valueTitle: '% of the mean level-1 load',
      curves: days.map(({ strategy, highestLoad }) => ({ label: strategy, points: highestLoad })),
    },
    {
      title: 'Copied between nodes, since the start',
      valueTitle: 'MiB',
      curves: days.map(({ strategy, copiedMebibytes }) => ({ label: strategy, points: copiedMebibytes })),
    },
  ],
})
console.log(`Wrote ${paths.join(', ')}`)

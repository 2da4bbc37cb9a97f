// sedax and its peers in turn, on the same work. It takes a folder for the chart and the JSON, and the number of rounds.
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Work } from '../cli/bench/target.js'
import { runTrial } from '../cli/bench/trial.js'
import { note, table } from '../cli/output.js'
import { entry } from '../overlay/collections.js'
import { kibibyte } from '../overlay/runtime.js'
import { ensureFolder } from '../sims/charts/files.js'
import { compiled, svgOf } from '../sims/charts/render.js'
import { type Alone, measureAlone } from './peers/alone.js'
import {
  aedes,
  type Broker,
  checkInstalled,
  jetStream,
  mosquitto,
  relay,
  type Running,
  sedax,
} from './peers/brokers.js'
import { ratiosSpec } from './peers/chart.js'
import { pauseMsOf } from './peers/failover.js'
import { judge, machine, median } from './report.js'

interface Contest {
  readonly name: string
  /** How many times better than the best peer sedax should be. */
  readonly target?: number | undefined
  /** For a time, where less is better. */
  readonly unit?: 'ms'
  measure(running: Running): Promise<number>
}

const [folder = 'bench-results', rounds = 3] = [process.argv[2], process.argv[3] ? Number(process.argv[3]) : undefined]
const seconds = { warming: 2, measured: 2 }
const shown = (figure: number): string => figure.toLocaleString('en', { maximumSignificantDigits: 3 })
let generatorLoad = 0

function contest(name: string, target: number | undefined, shape: Partial<Work>): Contest {
  const work: Work = { qos: 1, payloadBytes: 128, topics: 1, subscribers: 1, inFlight: 100, ...shape }
  return {
    name,
    target,
    unit: work.rate === undefined ? undefined : 'ms',
    async measure(running) {
      await runTrial(await running.target(work), work, seconds.warming)
      const outcome = await runTrial(
        await running.target(work),
        work,
        work.topics > 1 || work.rate ? 2 * seconds.measured : seconds.measured,
      )
      generatorLoad = Math.max(generatorLoad, outcome.generatorLoad)
      return outcome.latencyMs?.p99 ?? outcome.perSecond
    },
  }
}

const unacknowledged = [
  contest('One node, QoS 0, 1 to 1', 4, { qos: 0 }),
  contest('One node, QoS 0, 1 to 10', 4, { qos: 0, subscribers: 10 }),
]
const heats: [brokers: Broker[], contests: Contest[]][] = [
  [
    [sedax(1), mosquitto, aedes],
    [
      contest('One node, QoS 1, 100 in flight', 1.5, {}),
      ...unacknowledged,
      contest('One node, QoS 1, 16 bytes', undefined, { payloadBytes: 16 }),
      contest('One node, QoS 1, 4 KiB', undefined, { payloadBytes: 4 * kibibyte }),
      contest('One node, QoS 1, 256 KiB', undefined, { payloadBytes: 256 * kibibyte }),
    ],
  ],
  [
    [sedax(3), jetStream(2)],
    [
      contest('Three nodes, p99 at 5,000 a second', 0.5, { rate: 5000, inFlight: 1000 }),
      contest('Three nodes, 1,000 in flight', 5, { subscribers: 0, inFlight: 1000 }),
      contest('The same, over 10,000 topics', 3, { subscribers: 0, inFlight: 1000, topics: 10_000 }),
    ],
  ],
  [
    [sedax(3), jetStream(3)],
    [{ name: 'Pause after the primary is killed', target: 10, unit: 'ms', measure: pauseMsOf }],
  ],
]

checkInstalled()
await ensureFolder(folder)
const figures = new Map<Contest, Map<string, number[]>>()
const alone: Alone[] = []
for (let round = 1; round <= rounds; round++) {
  for (const [brokers, contests] of heats) {
    for (const broker of brokers) {
      await broker.with(async (running) => {
        for (const each of contests) {
          const figure = await each.measure(running)
          entry(
            entry(figures, each, () => new Map<string, number[]>()),
            broker.name,
            () => [],
          ).push(figure)
          note(`Round ${round}, ${broker.name}. ${each.name}: ${shown(figure)}`)
        }
      })
    }
  }
  alone.push(await measureAlone(1))
}
const busiest = generatorLoad
const ceilings = await relay.with(async (running) => [
  await unacknowledged[0]?.measure(running),
  await unacknowledged[1]?.measure(running),
])

const results = Array.from(figures, ([{ name: work, target, unit }, byBroker]) => {
  const [ours = [], ...peers] = byBroker.values()
  const ratios = ours.map((figure, round) =>
    Math.min(...peers.map((theirs) => (figure / (theirs[round] ?? NaN)) ** (unit ? -1 : 1))),
  )
  return {
    work,
    target,
    unit: unit ?? 'a second',
    figures: Object.fromEntries(byBroker),
    median: median(ratios),
    least: Math.min(...ratios),
    most: Math.max(...ratios),
  }
})
const rows = results.map(({ work, target, unit, figures: all, median: ratio, least, most }) => [
  work,
  `${Object.entries(all)
    .map(([name, values]) => `${name} ${shown(median(values))}`)
    .join(', ')} ${unit}`,
  `${ratio.toFixed(2)} (${least.toFixed(2)} to ${most.toFixed(2)})`,
  target === undefined ? '' : `${target}: ${ratio >= target ? 'met' : 'MISSED'}`,
])
if (results.some(({ target = 0, median: ratio }) => ratio < target)) process.exitCode = 1
const promises = [...new Set(heats.flatMap(([brokers]) => brokers.map(({ name, promise }) => `${name}: ${promise}`)))]
console.log(
  [
    `On ${machine()}. An acknowledgement means:`,
    ...promises,
    '',
    ...table([['WORK', 'MEDIANS', 'TIMES BETTER', 'TARGET'], ...rows]),
    '',
  ].join('\n'),
)
console.log(
  `The generator took at most ${Math.round(100 * busiest)}% of a core. Through a bare relay it makes ${ceilings.map((each = NaN) => shown(each)).join(' and ')} deliveries a second.`,
)
const middle = (name: keyof Alone): number => median(alone.map((each) => each[name]))
judge('Memory of an idle node', middle('idleMB'), 110, ' MB')
judge('From start to ready, with at least a million messages', middle('startSeconds'), 3, ' s')
for (const name of ['topics', 'subscriptions', 'history'] as const)
  judge(`Throughput lost to ten times the ${name}`, 100 * (1 - middle(name)), 20, '%')
console.log(
  `TLS keeps ${Math.round(100 * middle('tls'))}% of the throughput, and a seal ${Math.round(100 * middle('sealed'))}%.`,
)
await writeFile(
  join(folder, 'peers.json'),
  `${JSON.stringify({ machine: machine(), promises, results, alone, generatorLoad: busiest, ceilings }, null, 2)}\n`,
)
await writeFile(join(folder, 'peers.svg'), await svgOf(await compiled(ratiosSpec(results, machine()))))

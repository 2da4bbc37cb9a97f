// Three nodes under steady load, while clients come and go, one node keeps being killed, and retention works. It takes the minutes.
import { readdirSync, statSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { mqttTarget } from '../cli/bench/mqtt-target.js'
import type { Work } from '../cli/bench/target.js'
import { runTrial } from '../cli/bench/trial.js'
import { NodeProcess } from '../cli/node-process.js'
import { invariant } from '../overlay/errors.js'
import { minute, second } from '../overlay/runtime.js'
import { addressOf, withFolder, withMesh } from './peers/brokers.js'
import { judge, machine, median, memoryOf } from './report.js'

const minutes = Number(process.argv[2] ?? 20)
const work: Work = { qos: 1, payloadBytes: 1024, topics: 20, subscribers: 2, inFlight: 1000, rate: 200 }
const trialSeconds = 10

function diskMB(data: string): number {
  const folder = join(data, 'store')
  return (
    readdirSync(folder).reduce(
      (bytes, name) => bytes + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0),
      0,
    ) / 1e6
  )
}

console.log(`${minutes} minutes on ${machine()}`)
await withFolder(async (folder) => {
  const config = join(folder, 'sedax.toml')
  await writeFile(config, '[retention]\nage = "30s"\n')
  await withMesh(
    3,
    async ({ nodes: [writer, reader, victim], admin }) => {
      invariant(writer && reader && victim, 'the mesh has a node for every role')
      const samples: Record<'memory' | 'disk' | 'handles', number>[][] = []
      let [churned, messages] = [victim.process, 0]
      try {
        for (const endMs = performance.now() + minutes * minute; performance.now() < endMs;) {
          // Each trial has new clients, and checks every message.
          const trial = runTrial(
            mqttTarget(work, addressOf(writer.mqtt), addressOf(reader.mqtt), 'soak'),
            work,
            trialSeconds,
          )
          const churn = async (): Promise<void> => {
            await sleep(second).then(() => churned.kill())
            await (churned = new NodeProcess(victim.name, victim.data, [])).whenReady()
          }
          const [outcome] = await Promise.all([trial, samples.length % 6 === 5 && churn()])
          messages += outcome.messages
          samples.push(
            [writer, reader].map((node) => ({
              memory: memoryOf(node, 'RssAnon'),
              disk: diskMB(node.data),
              handles: readdirSync(`/proc/${node.pid}/fd`).length,
            })),
          )
        }
      } finally {
        await churned.stop()
      }
      const expired = (await admin.status()).nodes.reduce((sum, { counters }) => sum + counters.expired, 0)
      console.log(
        `${messages} messages arrived once and in order, through ${Math.floor(samples.length / 6)} kills. ${expired} copies expired.`,
      )
      for (const [index, { name }] of [writer, reader].entries()) {
        for (const what of ['memory', 'disk', 'handles'] as const) {
          const [before = NaN, after = NaN] = [2, 4].map((quarter) =>
            median(
              samples
                .slice(((quarter - 1) * samples.length) / 4, (quarter * samples.length) / 4)
                .map((sample) => sample[index]?.[what] ?? NaN),
            ),
          )
          judge(
            `${name}, ${what}: ${before.toFixed(0)} in the second quarter, ${after.toFixed(0)} in the last. Growth`,
            100 * (after / before - 1),
            15,
            '%',
          )
        }
      }
    },
    config,
  )
})

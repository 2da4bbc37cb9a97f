import { spawnSync } from 'node:child_process'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from '../../cli/bench/mqtt-socket.js'
import { mqttTarget } from '../../cli/bench/mqtt-target.js'
import type { Work } from '../../cli/bench/target.js'
import { runTrial } from '../../cli/bench/trial.js'
import { NodeProcess } from '../../cli/node-process.js'
import { invariant } from '../../overlay/errors.js'
import { second } from '../../overlay/runtime.js'
import { administer } from '../../src/index.js'
import { memoryOf } from '../report.js'
import { addressOf, withFolder, withMesh } from './brokers.js'

const usual: Work = { qos: 1, payloadBytes: 128, topics: 1, subscribers: 1, inFlight: 100 }
const ignored = { had: () => undefined, caughtUp: () => undefined, failed: () => undefined }

export type Alone = Record<
  'idleMB' | 'startSeconds' | 'topics' | 'subscriptions' | 'history' | 'tls' | 'sealed',
  number
>

/** What has no peer. The last five are shares of the throughput: with ten times as much of something, with TLS, and on a sealed topic. */
export function measureAlone(seconds: number): Promise<Alone> {
  return withFolder((folder) =>
    withMesh(1, async ({ nodes: [node] }) => {
      invariant(node !== undefined, 'the mesh has a node')
      await sleep(5 * second)
      const idleMB = memoryOf(node, 'VmRSS')
      let [address, stored] = [addressOf(node.mqtt), 0]
      const rate = async (work = usual, at = address, prefix?: string): Promise<number> => {
        const { perSecond, messages } = await runTrial(mqttTarget(work, at, at, prefix), work, seconds)
        stored += messages
        return perSecond
      }

      await rate()
      const [early, before] = [await rate(usual, address, 'history'), stored]
      while (stored < Math.max(1e6, 10 * before)) await rate({ ...usual, qos: 0 }, address, 'history')
      const history = (await rate(usual, address, 'history')) / early

      await node.process.stop()
      const [key, certificate, config] = ['key', 'certificate', 'config'].map((name) => join(folder, name)) as [
        string,
        string,
        string,
      ]
      const request =
        'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bench -addext subjectAltName=IP:127.0.0.1'
      invariant(
        spawnSync('openssl', [...request.split(' '), '-keyout', key, '-out', certificate]).status === 0,
        'openssl is installed',
      )
      await writeFile(config, '[tls]\ncertificate = "certificate"\nkey = "key"\n')
      const startMs = performance.now()
      const again = new NodeProcess(node.name, node.data, ['--config', config, '--mqtts-port', '0'])
      try {
        const { mqtt, mqtts } = await again.whenReady()
        const startSeconds = (performance.now() - startMs) / second
        address = addressOf(mqtt)
        await (await administer({ data: node.data })).grant('sealed/#', [node.id])
        await rate()
        const secure = { ...addressOf(mqtts), protocol: 'mqtts', ca: await readFile(certificate) }
        const [tls, plain, sealed] = [await rate(usual, secure), await rate(), await rate(usual, address, 'sealed')]

        const idler = (client: number): ReturnType<typeof open> =>
          open(
            address,
            ignored,
            Array.from({ length: 1000 }, (_, index) => ({ topic: `idle/${client}/${index}`, qos: 1 })),
          )
        const idlers = [await idler(0)]
        const few = await rate()
        while (idlers.length < 10) idlers.push(await idler(idlers.length))
        const subscriptions = (await rate()) / few
        for (const socket of idlers) socket.destroy()

        const spread = async (topics: number): Promise<number> => {
          await rate({ ...usual, topics }, address, `spread/${topics}`)
          return rate({ ...usual, topics }, address, `spread/${topics}`)
        }
        const narrow = await spread(1000)
        return {
          idleMB,
          startSeconds,
          topics: (await spread(10_000)) / narrow,
          subscriptions,
          history,
          tls: tls / plain,
          sealed: sealed / plain,
        }
      } finally {
        await again.stop()
      }
    }),
  )
}

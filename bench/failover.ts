// How long delivery pauses when a topic's primary is killed or frozen, on real processes.
// An argument sets the number of trials.
import { setTimeout as sleep } from 'node:timers/promises'
import { PhasorStream } from '../cli/demo/stream.js'
import { type LocalMesh, withLocalMesh } from '../cli/local-mesh.js'
import { scatter } from '../cli/mesh-layout.js'
import { NodeProcess } from '../cli/node-process.js'
import type { ReadyNode } from '../cli/node.js'
import { invariant } from '../overlay/errors.js'
import { AdminClient } from '../src/daemon/admin-client.js'
import { judge, machine, median } from './report.js'
import { finish, pinInPlace } from './scenarios.js'

const nodeCount = 12
const trials = Number(process.argv[2] ?? 7)
const { signal } = new AbortController()

interface Fault {
  readonly name: string
  readonly limitMs: number
  readonly lastsSeconds: number
  /** Returns how to bring the node back. */
  begin(pid: number, node: ReadyNode): () => Promise<void>
}

const pids = new Map<string, number>()
const restarted: NodeProcess[] = []

const faults: Fault[] = [
  {
    name: 'killed',
    limitMs: 1000,
    lastsSeconds: 2,
    begin(pid, { id, name, data }) {
      process.kill(pid, 'SIGKILL')
      return async () => {
        const again = new NodeProcess(name, data, [])
        restarted.push(again)
        pids.set(id, (await again.whenReady()).pid)
      }
    },
  },
  {
    name: 'frozen',
    limitMs: 5000,
    lastsSeconds: 7,
    begin(pid) {
      process.kill(pid, 'SIGSTOP')
      return () => Promise.resolve(void process.kill(pid, 'SIGCONT'))
    },
  },
]

/** The longest pause from before the fault until after the node's return. */
async function trial({ nodes }: LocalMesh, fault: Fault, topic: string): Promise<number> {
  const admin = await AdminClient.of(nodes[0]?.data ?? '')
  const { primary, others } = await pinInPlace(topic, nodes, admin)
  const [source, destination] = others
  invariant(source && destination, 'the mesh has nodes for every role')

  const stream = await PhasorStream.open(topic, source.mqtt, destination.mqtt)
  await stream.sendUntil(3, signal)
  const end = fault.begin(pids.get(primary.id) ?? primary.pid, primary)
  await stream.sendUntil(3 + fault.lastsSeconds, signal)
  await Promise.all([end(), stream.sendUntil(8 + fault.lastsSeconds, signal)])
  const pauseMs = await finish(stream)
  for (let status = await admin.status(); !status.converged || status.nodes.length < nodeCount;) {
    await sleep(100)
    status = await admin.status()
  }
  return pauseMs
}

console.log(`${nodeCount} processes, 120 messages a second at QoS 1, ${trials} trials each, on ${machine()}`)
await withLocalMesh({ placement: scatter(nodeCount), port: 0, signal }, async (mesh) => {
  try {
    for (const fault of faults) {
      const pausesMs: number[] = []
      while (pausesMs.length < trials) pausesMs.push(await trial(mesh, fault, `${fault.name}/${pausesMs.length}`))
      console.log(`Pauses with a ${fault.name} primary: ${pausesMs.join(', ')} ms; median ${median(pausesMs)} ms`)
      judge('The longest', Math.max(...pausesMs), fault.limitMs, ' ms')
    }
  } finally {
    await Promise.all(restarted.map((node) => node.stop()))
  }
})

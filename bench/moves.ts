// On real processes: how long delivery pauses while a topic moves, and how soon a mesh evens out unequal topics.
// Arguments: SciGRID's buses.csv, and optionally the number of moves.
import { setTimeout as sleep } from 'node:timers/promises'
import { rateHz } from '../cli/demo/phasors.js'
import { PhasorStream } from '../cli/demo/stream.js'
import { type LocalMesh, withLocalMesh } from '../cli/local-mesh.js'
import { scatter } from '../cli/mesh-layout.js'
import { loadSites } from '../cli/site-options.js'
import { InputError, invariant } from '../overlay/errors.js'
import { areaOf, boxAround } from '../overlay/plane.js'
import { second } from '../overlay/runtime.js'
import { judge, machine } from './report.js'
import { evenOut, finish, moveAround, pinInPlace, topicCount } from './scenarios.js'

/** With many more processes than cores, a pause is mostly their waiting for one. */
const movingNodes = 5
const nodeCount = 12
const nearFloor = 1.1
const { signal } = new AbortController()

async function longestPauseDuring(
  { nodes, admin }: LocalMesh,
  topic: string,
  work: () => Promise<void>,
): Promise<number> {
  const [source, destination] = (await pinInPlace(topic, nodes, admin)).others
  invariant(source && destination, 'the mesh has nodes for every role')
  const stream = await PhasorStream.open(topic, source.mqtt, destination.mqtt)
  let seconds = 1
  await stream.sendUntil(seconds, signal)
  const working = { isDone: false }
  const keepSending = async (): Promise<void> => {
    while (!working.isDone) await stream.sendUntil(++seconds, signal)
  }
  await Promise.all([keepSending(), work().finally(() => (working.isDone = true))])
  return finish(stream)
}

async function measurePauses(mesh: LocalMesh, moves: number): Promise<void> {
  let movingMs = 0
  const movingPauseMs = await longestPauseDuring(mesh, 'moving', async () => {
    const startMs = performance.now()
    await moveAround('moving', moves, mesh.nodes)
    movingMs = performance.now() - startMs
  })
  const stillPauseMs = await longestPauseDuring(mesh, 'still', () => sleep(movingMs))
  judge(`The longest pause in ${moves} moves, over ${(movingMs / second).toFixed(1)} s`, movingPauseMs, 100, ' ms')
  console.log(`The longest pause in as much time without moves: ${stillPauseMs} ms`)
}

async function main([path, count = '100']: readonly string[]): Promise<void> {
  const moves = Number(count)
  if (path === undefined || !Number.isInteger(moves) || moves < 1) {
    throw new InputError("Give the path of SciGRID's buses.csv, and optionally the number of moves.")
  }
  const sites = await loadSites(path, { limit: nodeCount })
  const options = { placement: { area: boxAround(sites), sites }, port: 0, signal }
  console.log(`${movingNodes} processes, ${rateHz} messages a second at QoS 1, on ${machine()}`)
  await withLocalMesh({ ...options, placement: scatter(movingNodes) }, (mesh) => measurePauses(mesh, moves))

  console.log(`${sites.length} processes at the first sites of ${path}`)
  const evening = await withLocalMesh(options, ({ nodes }) => evenOut(nodes, areaOf(options.placement.area), nearFloor))
  judge(`The highest load of ${topicCount} unequal topics, over the floor`, evening.ratio, nearFloor, ' times')
  judge(`Reached, with ${evening.publishingSeconds.toFixed(1)} s of publishing, after`, evening.seconds, 120, ' s')
}

await main(process.argv.slice(2))

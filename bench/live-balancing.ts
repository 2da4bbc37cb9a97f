// The real protocol in the simulator, against the evaluation's model of it, and when its mesh doubles or rests for a day.
// Arguments choose the parts: any of the strategies, `doubling` and `day`. The default is all.
import { type StrategyName, strategyNames } from '../balancer/strategies.js'
import { day, second } from '../overlay/runtime.js'
import { statisticsOf } from '../sims/evaluation/statistics.js'
import { type MeshOptions, type NamedLoad, type SimulatedMesh, simulatedMesh, simulateLoad } from '../sims/index.js'
import { bytesOf } from '../src/broker/run.js'
import { judge } from './report.js'

const chosen = process.argv.slice(2)
const wants = (part: string): boolean => chosen.length === 0 || chosen.includes(part)

/** One message a topic, a hundred a second. With its overhead, each fifth one is sixteen times as large as the others. */
async function loadedMesh(options: MeshOptions, topics: number): Promise<SimulatedMesh> {
  const mesh = await simulatedMesh(options)
  const sizes = mesh.random.shuffled(Array.from({ length: topics }, (_, index) => (index % 5 === 0 ? 4000 : 250)))
  for (const [index, bytes] of sizes.entries()) {
    mesh.random.pick(mesh.nodes).send(`t/${index}`, new Uint8Array(bytes - 82))
    await mesh.advance(10)
  }
  await untilCalm(mesh, options.settings?.rebalance === false ? 3 * second : 60 * second)
  return mesh
}

function total(mesh: SimulatedMesh, counter: 'moves' | 'copiedBytes'): number {
  return mesh.nodes.reduce((sum, node) => sum + (node.isServing ? node.counters[counter] : 0), 0)
}

async function untilCalm(mesh: SimulatedMesh, quietMs: number): Promise<void> {
  for (let before = -1; before !== total(mesh, 'moves'); await mesh.advance(quietMs)) before = total(mesh, 'moves')
  await mesh.rest()
}

function storedOn(mesh: SimulatedMesh): number[] {
  return mesh.nodes.map(({ disk }) => disk.runs().reduce((sum, { run }) => sum + bytesOf(run), 0))
}

/** In percent of the mean level-1 load. */
async function levelThree(mesh: SimulatedMesh): Promise<number[]> {
  const { nodes } = await mesh.random.pick(mesh.nodes).status()
  const stored = storedOn(mesh)
  const wrong = mesh.nodes.filter(({ id }, index) => nodes.find((node) => node.id === id)?.load.l2 !== stored[index])
  judge('  Nodes whose reported load is not what their disk holds', wrong.length, 0)
  const mean = nodes.reduce((sum, { load }) => sum + load.l1, 0) / nodes.length
  return nodes.map(({ load }) => (100 * load.l3) / mean)
}

async function againstTheModel(strategy: StrategyName): Promise<void> {
  const mesh = await loadedMesh({ nodes: 100, settings: { strategy, rebalance: false } }, 10_000)
  const runs = mesh.nodes.flatMap(({ disk }) => disk.runs().map(({ run }) => run))
  const loads = new Map(runs.map((run): [string, NamedLoad] => [run.topic, { name: run.topic, load: bytesOf(run) }]))
  const nodes = { lattice: mesh.world.lattice, nodes: mesh.nodes.map(({ at }) => ({ at })) }
  const { l3: model } = await simulateLoad({ nodes, loads: [...loads.values()], strategy, runs: 5, workers: 1 })
  console.log(`${strategy}: ${total(mesh, 'moves')} moves`)
  const live = await levelThree(mesh)
  const figures = statisticsOf([live])
  for (const name of ['mean', 'q99', 'max'] as const) {
    const what = `  ${name} ${figures[name].toFixed(1)}% against ${model[name].toFixed(1)}%, off by`
    judge(what, 100 * Math.abs(figures[name] / model[name] - 1), 3, '%')
  }
}

/** The least that had to move is the new nodes' even share: half of all that is stored. */
async function doubling(seed: number): Promise<void> {
  const mesh = await loadedMesh({ nodes: 16, seed }, 1600)
  const least = storedOn(mesh).reduce((a, b) => a + b) / 2
  const before = total(mesh, 'copiedBytes')
  for (let count = 0; count < 16; count++) mesh.join()
  await untilCalm(mesh, 60 * second)
  console.log(
    `From 16 nodes to 32, seed ${seed}: the highest load ends at ${Math.max(...(await levelThree(mesh))).toFixed(1)}%`,
  )
  judge('  Copied, over the least', (total(mesh, 'copiedBytes') - before) / least, 1.5, ' times')
}

async function aDayAtRest(): Promise<void> {
  const mesh = await loadedMesh({ nodes: 6 }, 300)
  const before = total(mesh, 'moves')
  await mesh.advance(day)
  judge('Moves in a day, on 6 settled nodes with 300 topics', total(mesh, 'moves') - before, 0)
}

for (const strategy of strategyNames.filter(wants)) await againstTheModel(strategy)
if (wants('doubling')) for (const seed of [1, 2]) await doubling(seed)
if (wants('day')) await aDayAtRest()

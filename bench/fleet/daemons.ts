import { readFileSync } from 'node:fs'
import { copyFile, mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { type LocalMesh, type LocalNode, withLocalMesh } from '../../cli/local-mesh.js'
import { scatter } from '../../cli/mesh-layout.js'
import { second } from '../../overlay/runtime.js'
import { unlessAborted } from '../../src/daemon/waiting.js'
import { addressOf } from '../peers/brokers.js'
import { judge, memoryOf } from '../report.js'
import { Cluster, type Server } from './cluster.js'
import { attempt, type Run } from './run.js'
import { throttle } from './throttle.js'

const heapFlag = '--max-old-space-size=256'
const tailLines = 25

/** Runs `use` on a fresh mesh until it ends or a node dies, and prints what went wrong and the peaks of memory. */
export async function withDaemons(run: Run, label: string, use: (daemons: Daemons) => Promise<void>): Promise<void> {
  const { config, nodeFlag = [], logs } = run.flags
  const options = { placement: scatter(3), port: 0, config, nodeFlags: [heapFlag, ...nodeFlag], signal: run.signal }
  await withLocalMesh(options, async (mesh) => {
    const daemons = new Daemons(run, mesh)
    const budgetBytes = await memoryBudgetOf(mesh.nodes[0])
    await attempt(() => unlessAborted(use(daemons), daemons.signal))
    await daemons.finish(budgetBytes)
    if (logs === undefined) return
    await mkdir(logs, { recursive: true })
    for (const { name, process } of mesh.nodes) await copyFile(process.logPath, join(logs, `${label}-${name}.log`))
  })
}

/** Three sedax nodes, watched for their memory and their death. */
export class Daemons extends Cluster {
  protected readonly version = 5
  readonly nodes: LocalNode[]
  readonly #running = new Set<LocalNode>()
  readonly #deaths: string[] = []
  readonly #peaks = new Map<string, { all: number; own: number }>()
  // A process that has died has no peak left to read.
  readonly #sampler = setInterval(() => this.#sample(), second / 4)
  #release: (() => Promise<void>) | undefined

  constructor(
    run: Run,
    private readonly mesh: LocalMesh,
  ) {
    super(run)
    this.nodes = [...mesh.nodes]
    for (const node of this.nodes) this.#watch(node)
  }

  get servers(): Server[] {
    return this.nodes.map(({ pid, mqtt }) => ({ pid, address: addressOf(mqtt) }))
  }

  /** From now until the part ends. */
  holdToThirdOfCore(): void {
    this.#release ??= throttle(
      this.nodes.map(({ pid }) => pid),
      1 / 3,
    )
  }

  async end(nodes: readonly LocalNode[], how: 'kill' | 'stop'): Promise<void> {
    this.#sample()
    for (const node of nodes) this.#running.delete(node)
    await Promise.all(nodes.map(({ process }) => process[how]()))
  }

  async startAgain(node: LocalNode): Promise<void> {
    this.signal.throwIfAborted()
    const again = await this.mesh.startAgain(node)
    this.nodes[this.nodes.indexOf(node)] = again
    this.#watch(again)
  }

  /** Of all nodes, one node after another. */
  logLines(): string[] {
    return this.nodes.flatMap(linesOf)
  }

  async finish(budgetBytes: number): Promise<void> {
    await this.#release?.()
    // The clients of a dying node fail before its end is known.
    await this.sleep(0.5).catch(() => undefined)
    this.#sample()
    clearInterval(this.#sampler)
    this.#running.clear()
    this.close()
    for (const death of this.#deaths) console.log(death)
    if (this.#deaths.length > 0) process.exitCode = 1
    // The rest is the program's and the store's files, which the kernel takes back when it needs the room.
    const peaks = [...this.#peaks].map(([name, { all, own }]) => `${name} ${own} MB (${all} with mapped files)`)
    console.log(`Peak resident memory: ${peaks.join(', ')}`)
    const most = Math.max(...Array.from(this.#peaks.values(), ({ own }) => own))
    judge('The most of that, against limits.memory', most, Math.round(budgetBytes / 1e6), ' MB')
  }

  #watch(node: LocalNode): void {
    this.#running.add(node)
    void node.process.ended.then((ending) => {
      if (!this.#running.delete(node) || this.run.signal.aborted) return
      // The native stack of a fatal error would push its cause out of the tail.
      const tail = linesOf(node)
        .filter((line) => !/^\s*\d+: 0x/.test(line))
        .slice(-tailLines)
      const indented = tail.map((line) => `    ${line.slice(0, 300)}`)
      this.#deaths.push([`DIED: ${node.name} ${ending}. Its log ends:`, ...indented].join('\n'))
      this.close(new Error(`${node.name} has died.`))
    })
  }

  #sample(): void {
    for (const node of this.#running) {
      try {
        const { all = 0, own = 0 } = this.#peaks.get(node.name) ?? {}
        this.#peaks.set(node.name, {
          all: Math.max(all, memoryOf(node, 'VmHWM') || 0),
          own: Math.max(own, memoryOf(node, 'RssAnon') || 0),
        })
      } catch {
        // It has just died, which `#watch` reports.
      }
    }
  }
}

async function memoryBudgetOf(node: LocalNode | undefined): Promise<number> {
  const metrics = await (await fetch(new URL('/metrics', node?.http))).text()
  return Number(/^sedax_memory_limit_bytes\S* (\S+)$/m.exec(metrics)?.[1])
}

function linesOf({ process }: LocalNode): string[] {
  return readFileSync(process.logPath, 'utf8').split('\n').filter(Boolean)
}

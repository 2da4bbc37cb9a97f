import { mkdtemp, rm } from 'node:fs/promises'
import { availableParallelism, tmpdir, totalmem } from 'node:os'
import { join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { InputError, LimitError, messageOf, SedaxError } from '../overlay/errors.js'
import { mebibyte, minute } from '../overlay/runtime.js'
import { AdminClient } from '../src/daemon/admin-client.js'
import { createMesh, invite } from '../src/daemon/authority.js'
import { readConfig } from '../src/daemon/config.js'
import { codeOf } from '../src/daemon/errors.js'
import { Folder } from '../src/daemon/folder.js'
import { defaultEndpoints, loopback, probe } from '../src/daemon/listeners.js'
import { openFolder } from '../src/daemon/locked-folder.js'
import { unlessAborted } from '../src/daemon/waiting.js'
import { chooseLayout, type Layout, type LayoutRequest, type NamedSite, saveLayout } from './mesh-layout.js'
import { NodeProcess } from './node-process.js'
import type { ReadyNode } from './node.js'

export interface LocalMeshOptions extends LayoutRequest {
  /** Without it, the mesh lives in a temporary folder that is removed at the end. */
  readonly data?: string | undefined
  /** The founder's MQTT port, from which the others count up. 0 takes free ports. */
  readonly port?: number | undefined
  readonly config?: string | undefined
  /** For Node.js itself, in each node's process. */
  readonly nodeFlags?: readonly string[] | undefined
  readonly signal: AbortSignal
}

export interface LocalNode extends ReadyNode {
  readonly process: NodeProcess
}

export interface LocalMesh {
  /** The founder first. */
  readonly nodes: readonly LocalNode[]
  /** Asks the founder. */
  readonly admin: AdminClient
  /** Starts a node that has ended, on the ports that it had. `nodes` goes on listing the earlier process. */
  startAgain(node: LocalNode): Promise<LocalNode>
}

/** One node, before it runs. */
interface Seat {
  readonly site: NamedSite
  readonly folder: Folder
  readonly flags: readonly string[]
}

const bytesPerNode = 80 * mebibyte
const convergenceMs = 2 * minute
const pollMs = 100
const loopbackOnly = ['--mesh-host', '--mqtt-host', '--websocket-host', '--http-host', '--advertise'].flatMap(
  (flag) => [flag, loopback],
)

/** Runs a converged mesh on loopback, one process a node, for as long as `use` takes. It leaves no process behind. */
export async function withLocalMesh<Result>(
  options: LocalMeshOptions,
  use: (mesh: LocalMesh) => Promise<Result>,
): Promise<Result> {
  await readConfig(options.config, process.env)
  const root = options.data === undefined ? await temporaryFolder() : new Folder(options.data).path
  const launcher = new Launcher(root, options)
  try {
    return await use(await launcher.launch())
  } finally {
    await launcher.stop()
    if (options.data === undefined) await rm(root, { recursive: true, force: true })
  }
}

class Launcher {
  readonly #processes: NodeProcess[] = []

  constructor(
    private readonly root: string,
    private readonly options: LocalMeshOptions,
  ) {}

  async launch(): Promise<LocalMesh> {
    const layout = await chooseLayout(this.root, this.options)
    checkRoom(layout.sites.length)
    const seats: Seat[] = []
    for (const [index, site] of layout.sites.entries()) seats.push(await this.#seat(site, index))
    const [first, ...others] = seats
    if (!first) throw new InputError('A mesh needs at least one node.')

    await this.#found(first, layout)
    // Invitations name the founder's port, which is certain only once it is bound.
    const founder = await this.#start(first)
    for (const seat of others) await admit(seat, founder)
    const nodes = [founder]
    // With too many starting at once, those that run would starve and take each other for dead.
    const batch = 2 * availableParallelism()
    for (let next = 0; next < others.length; next += batch) {
      nodes.push(...(await Promise.all(others.slice(next, next + batch).map((seat) => this.#start(seat)))))
    }
    const mesh: LocalMesh = {
      nodes,
      admin: await AdminClient.of(founder.data),
      startAgain: ({ name, data }) => this.#run(name, data, this.#configFlags),
    }
    await unlessAborted(this.#converge(mesh), this.options.signal)
    return mesh
  }

  async stop(): Promise<void> {
    await Promise.all(this.#processes.map((node) => node.stop()))
  }

  get #configFlags(): string[] {
    const { config } = this.options
    return config === undefined ? [] : ['--config', resolve(config)]
  }

  async #seat(site: NamedSite, index: number): Promise<Seat> {
    const { port: firstPort } = this.options
    const folder = new Folder(join(this.root, `node-${index + 1}`))
    const last = (await folder.findIdentity()) && (await folder.memory()).bound.mqtt?.port
    const port =
      firstPort === 0 ? 0 : firstPort === undefined ? (last ?? defaultEndpoints.mqtt.port + index) : firstPort + index
    await checkPort(port, site)
    const freePorts = last === undefined || port === 0 ? ['--mesh-port', '0', '--http-port', '0'] : []
    const ports = ['--mqtt-port', String(port), '--websocket-port', '0', '--no-mqtts', ...freePorts]
    return { site, folder, flags: [...loopbackOnly, ...ports, ...this.#configFlags] }
  }

  async #found({ site, folder }: Seat, layout: Layout): Promise<void> {
    if (await folder.findIdentity()) return
    const { area, level } = layout
    await createMesh({ data: folder.path, at: site, name: site.name, area, level, mesh: { host: loopback, port: 0 } })
    await saveLayout(this.root, layout)
  }

  #start({ site, folder, flags }: Seat): Promise<LocalNode> {
    return this.#run(site.name, folder.path, flags)
  }

  async #run(name: string, data: string, flags: readonly string[]): Promise<LocalNode> {
    this.options.signal.throwIfAborted()
    const node = new NodeProcess(name, data, flags, this.options.nodeFlags)
    this.#processes.push(node)
    return { ...(await unlessAborted(node.whenReady(), this.options.signal)), process: node }
  }

  async #converge({ nodes, admin }: LocalMesh): Promise<void> {
    let casualty: string | undefined
    for (const { name, process } of nodes) void process.ended.then((ending) => (casualty ??= `${name} ${ending}`))
    const deadlineMs = performance.now() + convergenceMs
    for (;;) {
      const status = await admin.status()
      const listed = new Set(status.nodes.map(({ id }) => id))
      const present = nodes.filter(({ id }) => listed.has(id)).length
      if (status.converged && present === nodes.length) return
      if (casualty !== undefined || performance.now() > deadlineMs) {
        throw new SedaxError(
          `The mesh did not converge: ${casualty ?? `${present} of ${nodes.length} nodes answer`}. ` +
            'Try fewer nodes, or run with --data and read node.log in their folders.',
        )
      }
      await sleep(pollMs)
    }
  }
}

/** Makes the folder here instead of passing `--join`, which would show the node's key in the list of processes. */
async function admit({ site, folder }: Seat, founder: LocalNode): Promise<void> {
  if (await folder.findIdentity()) return
  const { store } = await openFolder(folder, await invite({ data: founder.data, at: site, name: site.name }))
  await store.close()
}

async function temporaryFolder(): Promise<string> {
  return mkdtemp(join(tmpdir(), 'sedax-')).catch((error: unknown) => {
    throw new Folder(tmpdir()).explain(error)
  })
}

function checkRoom(nodes: number): void {
  const most = Math.floor(totalmem() / bytesPerNode)
  if (nodes <= most) return
  throw new LimitError(
    `${nodes} processes do not fit in this machine's memory, which holds about ${most}. ` +
      'Run fewer with --nodes or --limit, or simulate them with "sedax sim mesh".',
  )
}

async function checkPort(port: number, { name }: NamedSite): Promise<void> {
  if (port === 0) return
  await probe({ host: loopback, port }).catch((error: unknown) => {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'is in use' : `cannot be used (${messageOf(error)})`
    throw new InputError(
      `The MQTT port ${port}, for ${name}, ${cause}. Count up from another with --port, or take free ports with --port 0.`,
    )
  })
}

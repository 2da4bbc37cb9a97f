import { type ChildProcess, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { mqttTarget } from '../../cli/bench/mqtt-target.js'
import type { Target, Work } from '../../cli/bench/target.js'
import { type LocalMesh, withLocalMesh } from '../../cli/local-mesh.js'
import { scatter } from '../../cli/mesh-layout.js'
import { invariant, SedaxError } from '../../overlay/errors.js'
import { loopback, probe } from '../../src/daemon/listeners.js'
import { jetStreamTarget } from './jetstream-target.js'

export interface Running {
  /** Written at the leader or primary, and read at another node if there is one. */
  target(work: Work): Promise<Target>
  /** Three nodes only: written and read at the others, and how to kill it. */
  doomed?(work: Work): Promise<{ target: Target; kill(): void }>
}

export interface Broker {
  readonly name: string
  /** What it promises with an acknowledgement. */
  readonly promise: string
  /** It runs only for as long as `use` takes, so that no broker's housekeeping falls into another's turn. */
  with<Result>(use: (running: Running) => Promise<Result>): Promise<Result>
}

export function checkInstalled(programs = ['mosquitto', 'nats-server']): void {
  const missing = programs.filter((name) => spawnSync(programOf(name), ['-h']).error)
  if (missing.length > 0)
    throw new SedaxError(`The benchmark needs its peers. On Debian, run: sudo apt-get install ${missing.join(' ')}`)
}

export function addressOf(url = ''): { host: string; port: number } {
  return { host: loopback, port: Number(new URL(url).port) }
}

export function withMesh<Result>(
  nodes: number,
  use: (mesh: LocalMesh) => Promise<Result>,
  config?: string,
): Promise<Result> {
  return withLocalMesh({ placement: scatter(nodes), port: 0, config, signal: new AbortController().signal }, use)
}

export function sedax(nodes: 1 | 3): Broker {
  let trials = 0
  return {
    name: 'sedax',
    promise: nodes === 1 ? 'synced to one disk' : 'synced to two disks',
    with: (use) =>
      withMesh(nodes, (mesh) => {
        const seat = async (): Promise<{ prefix: string; primary?: LocalMesh['nodes'][number]; others: string[] }> => {
          const prefix = `bench/${String(++trials).padStart(8, '0')}`
          const { primary: id } = await mesh.admin.locate(`${prefix}/000000`)
          return {
            prefix,
            primary: mesh.nodes.find((node) => node.id === id),
            others: mesh.nodes.filter((node) => node.id !== id).map(({ mqtt }) => mqtt),
          }
        }
        return use({
          async target(work) {
            const { prefix, primary, others } = await seat()
            return mqttTarget(work, addressOf(primary?.mqtt), addressOf(others[0] ?? primary?.mqtt), prefix)
          },
          async doomed(work) {
            const { prefix, primary, others } = await seat()
            // Or the balancer could take the topic from the node that is to die.
            await mesh.admin.move(`${prefix}/000000`, primary?.id ?? '')
            return {
              target: mqttTarget(work, addressOf(others[0]), addressOf(others[1]), prefix),
              kill: () => void primary?.process.kill(),
            }
          },
        })
      }),
  }
}

export const mosquitto = mqttBroker('Mosquitto', 'in memory', async (port, folder) => {
  const lines = [
    `listener ${port} ${loopback}`,
    'allow_anonymous true',
    'persistence false',
    'max_queued_messages 0',
    'max_inflight_messages 0',
    'log_dest none',
  ]
  await writeFile(join(folder, 'mosquitto.conf'), `${lines.join('\n')}\n`)
  return [programOf('mosquitto'), '-c', join(folder, 'mosquitto.conf')]
})
export const aedes = mqttBroker('Aedes', 'in memory', (port) => script('aedes.js', port))
export const relay = mqttBroker('a relay', 'nothing: it is no broker', (port) => script('relay.js', port))

export function jetStream(copies: 2 | 3): Broker {
  return {
    name: 'JetStream',
    promise: `written to a majority of ${copies} copies, not synced`,
    with: (use) =>
      withProcesses(async (start, folder) => {
        const { ports, servers } = await startNats(start, folder)
        return use({
          target: (work) => jetStreamTarget(work, ports, copies, (leader) => [leader, (leader + 1) % 3]),
          async doomed(work) {
            const target = await jetStreamTarget(work, ports, copies, (leader) => [(leader + 1) % 3, (leader + 2) % 3])
            return { target, kill: () => servers[target.leader]?.kill('SIGKILL') }
          },
        })
      }),
  }
}

/** Three servers with JetStream. `flagsFor` adds to the command of each. */
export async function startNats(
  start: (command: string[]) => ChildProcess,
  folder: string,
  flagsFor: (index: number) => string[] = () => [],
): Promise<{ ports: number[]; servers: ChildProcess[] }> {
  const free = await Promise.all(Array.from({ length: 6 }, freePort))
  const [ports, routes] = [free.slice(0, 3), free.slice(3).map((port) => `nats://${loopback}:${port}`)]
  const servers = ports.map((port, index) =>
    start([
      ...[programOf('nats-server'), ...flagsFor(index), '-js', '-sd', join(folder, String(index))],
      ...['-n', `s${index}`, '-a', loopback, '-p', String(port)],
      ...['--cluster_name', 'bench', '--cluster', routes[index] ?? '', '--routes', routes.join()],
    ]),
  )
  return { ports, servers }
}

function mqttBroker(
  name: string,
  promise: string,
  commandFor: (port: number, folder: string) => Promise<string[]> | string[],
): Broker {
  return {
    name,
    promise,
    with: (use) =>
      withProcesses(async (start, folder) => {
        const port = await freePort()
        const child = start(await commandFor(port, folder))
        while (!(await answers(port))) invariant(await sleep(50, child.exitCode === null), `${name} runs`)
        return use({ target: (work) => Promise.resolve(mqttTarget(work, { host: loopback, port })) })
      }),
  }
}

export async function withFolder<Result>(use: (folder: string) => Promise<Result>): Promise<Result> {
  const folder = await mkdtemp(join(tmpdir(), 'sedax-bench-'))
  return use(folder).finally(() => rm(folder, { recursive: true, force: true }))
}

export function withProcesses<Result>(
  use: (start: (command: string[]) => ChildProcess, folder: string) => Promise<Result>,
): Promise<Result> {
  const children: [ChildProcess, Promise<unknown>][] = []
  const start = ([program = '', ...args]: string[]): ChildProcess => {
    const child = spawn(program, args, { stdio: 'ignore' })
    children.push([child, once(child, 'exit')])
    return child
  }
  return withFolder((folder) =>
    use(start, folder).finally(() => Promise.all(children.map(([child, ended]) => (child.kill('SIGKILL'), ended)))),
  )
}

function script(name: string, port: number): string[] {
  return [process.execPath, fileURLToPath(new URL(name, import.meta.url)), String(port)]
}

/** Debian puts servers where an ordinary user's PATH does not look. */
function programOf(name: string): string {
  return spawnSync(name, ['-h']).error ? `/usr/sbin/${name}` : name
}

export async function freePort(): Promise<number> {
  return (await probe({ host: loopback, port: 0 })).port
}

function answers(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host: loopback, port }, () => resolve(socket.destroy().destroyed)).on('error', () =>
      resolve(false),
    )
  })
}

import { type ChildProcess, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { Running } from '../../support/processes.js'

const porterPath = fileURLToPath(new URL('porter.js', import.meta.url))
const unshared = ['--net', '--mount', '--propagation', 'private']
const packages = {
  ip: 'iproute2',
  nft: 'nftables',
  unshare: 'util-linux',
  nsenter: 'util-linux',
  setpriv: 'util-linux',
}

/** Why this machine cannot run the fault tests, if it cannot. */
export function obstacle(): string | undefined {
  if (process.platform !== 'linux') return 'network namespaces need Linux'
  if (process.getuid() !== 0) return 'making network namespaces needs root'
  for (const [tool, name] of Object.entries(packages)) {
    if (spawnSync(tool, ['-V']).error) return `${tool} is missing: install ${name}`
  }
  const trial = 'ip link add type bridge && ip link add type veth && nft add table bridge trial'
  const { status, stderr } = spawnSync('unshare', [...unshared, 'sh', '-c', trial], { encoding: 'utf8' })
  return status === 0 ? undefined : `the kernel or container refuses a bridge in a namespace: ${stderr.trim()}`
}

/** A network stack and a table of mounts that last until the test ends. It has no name, so nothing can be left behind. */
export class Namespace {
  static async create(): Promise<Namespace> {
    const porter = spawn('unshare', [...unshared, process.execPath, porterPath], {
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    })
    onTestFinished(() => void porter.kill('SIGKILL'))
    // Until the porter speaks, its process may still be in the machine's own namespaces.
    await once(porter, 'message')
    const namespace = new Namespace(porter)
    await namespace.run('ip', ['link', 'set', 'lo', 'up'])
    return namespace
  }

  private constructor(private readonly porter: ChildProcess) {}

  get pid(): number {
    // Its number could by now be another process's.
    if (!this.porter.connected || this.porter.killed) throw new Error('The namespace is gone.')
    return this.porter.pid
  }

  /** The process dies with the test's, even if that is killed. */
  start(command: string, args: readonly string[], input?: string): Running {
    const enter = ['nsenter', '--target', String(this.pid), '--net', '--mount']
    return new Running('setpriv', ['--pdeathsig', 'KILL', ...enter, command, ...args], { input })
  }

  async run(command: string, args: readonly string[], input = ''): Promise<void> {
    const { code, stderr } = await this.start(command, args, input).ended
    if (code !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${code}:\n${input}\n${stderr}`)
  }

  ip(...commands: string[]): Promise<void> {
    return this.run('ip', ['-batch', '-'], `${commands.join('\n')}\n`)
  }

  /** Where the test finds a file that may lie on one of the namespace's own mounts. */
  outside(path: string): string {
    return `/proc/${this.pid}/root${path}`
  }

  /** Resolves with a loopback port of the test that leads to `port` on the namespace's loopback. */
  async forward(port: number): Promise<number> {
    const server = createServer().listen(0, '127.0.0.1')
    await once(server, 'listening')
    const outer = (server.address() as AddressInfo).port
    this.porter.send(port, server)
    await once(this.porter, 'message')
    server.close()
    return outer
  }
}

import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import type { ReadyNode } from '../../cli/node.js'

export type { ReadyNode }

export const mainPath = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

/** Flags for `sedax node` that keep it on free ports of the loopback interface. */
export const onLoopback = ['--mesh-host', '127.0.0.1', '--mesh-port', '0', '--mqtt-port', '0', '--http-port', '0']

export interface Ending {
  readonly code: number | null
  readonly signal: NodeJS.Signals | null
  readonly stdout: string
  readonly stderr: string
}

export interface RunOptions {
  /** Written to standard input, which is then closed. Without it, standard input stays open. */
  readonly input?: string | Uint8Array
  readonly env?: Record<string, string>
  readonly cwd?: string
}

/** A process that is stopped when the test ends, if it has not ended by then. */
export class Running {
  stdout = ''
  stderr = ''
  readonly child: ChildProcess
  readonly ended: Promise<Ending>
  #hasEnded = false

  constructor(command: string, args: readonly string[], { input, env, cwd }: RunOptions = {}) {
    const child = (this.child = spawn(command, args, { cwd, env: { ...process.env, ...env } }))
    child.stdout.setEncoding('utf8').on('data', (text: string) => (this.stdout += text))
    child.stderr.setEncoding('utf8').on('data', (text: string) => (this.stderr += text))
    child.stdin.on('error', () => undefined)
    child.on('error', (error) => (this.stderr += error.message))
    if (input !== undefined) child.stdin.end(input)
    this.ended = new Promise((resolve) =>
      child.on('close', (code, signal) => {
        this.#hasEnded = true
        resolve({ code, signal, stdout: this.stdout, stderr: this.stderr })
      }),
    )
    onTestFinished(async () => {
      const lastResort = setTimeout(() => child.kill('SIGKILL'), 20_000)
      await this.stop()
      clearTimeout(lastResort)
    })
  }

  /** The first line of standard output, parsed. */
  async json<Result>(): Promise<Result> {
    await until(() => this.stdout.includes('\n') || this.#hasEnded)
    if (!this.stdout.includes('\n')) throw new Error(`The process ended without a result:\n${this.stderr}`)
    return JSON.parse(this.stdout.slice(0, this.stdout.indexOf('\n')))
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<Ending> {
    this.child.kill(signal)
    this.child.kill('SIGCONT')
    return this.ended
  }
}

export function startSedax(args: readonly string[], options?: RunOptions): Running {
  return new Running(process.execPath, [mainPath, ...args], options)
}

/** Runs a command to its end, however that turns out. */
export function sedax(args: readonly string[], options?: RunOptions): Promise<Ending> {
  return startSedax(args, { input: '', ...options }).ended
}

/** Runs a command with `--json`. It must succeed, and print nothing but its result. */
export async function sedaxJson<Result>(args: readonly string[], options?: RunOptions): Promise<Result> {
  const { code, stdout, stderr } = await sedax([...args, '--json'], options)
  if (code !== 0) throw new Error(`sedax ${args[0]} exited with ${code}:\n${stderr}`)
  return JSON.parse(stdout)
}

/** Resolves once `sedax node` is ready. */
export async function startNodeProcess(args: readonly string[]): Promise<ReadyNode & { process: Running }> {
  const running = startSedax(['node', '--json', ...args])
  return { ...(await running.json<ReadyNode>()), process: running }
}

/** Resolves once `sedax cluster` has converged. Unless `args` name a port, it takes free ones. */
export async function startCluster(
  args: readonly string[],
  options?: RunOptions,
): Promise<{ nodes: ReadyNode[]; process: Running }> {
  const running = startSedax(['cluster', '--json', '--port', '0', ...args], options)
  return { ...(await running.json<{ nodes: ReadyNode[] }>()), process: running }
}

/** Resolves with the first truthy result of `check`. The limit only ends a wait that would never end. */
export async function until<Result>(
  check: () => Result | Promise<Result>,
  limitMs = 80_000,
): Promise<Exclude<Result, false | null | undefined>> {
  const deadlineMs = performance.now() + limitMs
  for (;;) {
    const result = await check()
    if (result) return result as Exclude<Result, false | null | undefined>
    if (performance.now() > deadlineMs) throw new Error(`This never came true: ${check.toString()}`)
    await sleep(20)
  }
}

/** Removed when the test ends, after the processes that were started later have been stopped. */
export function scratchFolder(): string {
  const path = mkdtempSync(join(tmpdir(), 'sedax-test-'))
  onTestFinished(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 }))
  return path
}

/** Holds a loopback port, by default a free one, until the test ends. */
export async function occupyPort(port = 0): Promise<number> {
  const server = createServer((socket) => socket.destroy()).listen(port, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  return (server.address() as AddressInfo).port
}

/** An orphan that nobody has reaped counts as ended. */
export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0)
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

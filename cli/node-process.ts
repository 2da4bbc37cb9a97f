import { type ChildProcess, spawn } from 'node:child_process'
import { closeSync, fstatSync, openSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { SedaxError } from '../overlay/errors.js'
import { second } from '../overlay/runtime.js'
import { finishesWithin } from '../src/daemon/waiting.js'
import type { ReadyNode } from './node.js'

const mainPath = fileURLToPath(new URL('main.js', import.meta.url))
const graceMs = 10 * second

/** An ordinary `sedax node` as a child of this process, which logs to a file in its folder. */
export class NodeProcess {
  readonly logPath: string
  /** Resolves with how it ended, in words. */
  readonly ended: Promise<string>
  readonly #child: ChildProcess
  readonly #logStart: number

  constructor(
    readonly name: string,
    data: string,
    flags: readonly string[],
    nodeFlags: readonly string[] = [],
  ) {
    this.logPath = join(data, 'node.log')
    const log = openSync(this.logPath, 'a', 0o600)
    this.#logStart = fstatSync(log).size
    // Nothing is sent on the channel. The node stops when it closes.
    const child = spawn(process.execPath, [...nodeFlags, mainPath, 'node', '--json', '--data', data, ...flags], {
      stdio: ['ignore', 'pipe', log, 'ipc'],
    })
    closeSync(log)
    this.#child = child
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => resolve(`failed (${error.message})`))
      child.on('exit', (code, signal) =>
        resolve(signal ? `was ended by ${signal}` : `exited with code ${String(code)}`),
      )
    })
  }

  /** Call it once, straight after the start. */
  async whenReady(): Promise<ReadyNode> {
    const { stdout } = this.#child
    if (stdout) for await (const line of createInterface(stdout)) return JSON.parse(line) as ReadyNode
    const ending = await this.ended
    const log = (await readFile(this.logPath)).subarray(this.#logStart).toString()
    const cause = /^error: (.*)$/m.exec(log)?.[1] ?? `It ${ending}. ${log.trim().split('\n').slice(-12).join(' ')}`
    throw new SedaxError(`The node ${this.name} did not start. ${cause}`)
  }

  async kill(): Promise<void> {
    this.#child.kill('SIGKILL')
    await this.ended
  }

  async stop(): Promise<void> {
    this.#child.kill('SIGTERM')
    // A frozen process acts on no other signal until it is continued.
    if (process.platform !== 'win32') this.#child.kill('SIGCONT')
    if (!(await finishesWithin(this.ended, graceMs))) await this.kill()
  }
}

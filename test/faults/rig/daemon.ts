import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFailed, onTestFinished } from 'vitest'
import { AdminClient } from '../../../src/daemon/admin-client.js'
import { Folder } from '../../../src/daemon/folder.js'
import { defaultEndpoints } from '../../../src/daemon/listeners.js'
import { mainPath, type ReadyNode, type Running, scratchFolder } from '../../support/processes.js'
import type { Host } from './network.js'

const logLinesOnFailure = 40

/** `sedax node` on a host of its own, with the default addresses and ports, through all its restarts. */
export class Daemon {
  /** A folder that stands for the host's disk. */
  readonly disk: string
  readonly data: string
  id: string
  mqtt: string
  admin: AdminClient
  /** False from the moment that the test ends the process. */
  isUp = false
  readonly #config: string
  readonly #boots: Running[] = []

  constructor(
    readonly name: string,
    readonly host: Host,
    config: string,
  ) {
    const folder = scratchFolder()
    this.disk = join(folder, 'disk')
    this.data = join(this.disk, 'node')
    this.#config = join(folder, 'sedax.toml')
    mkdirSync(this.disk)
    writeFileSync(this.#config, config)
    onTestFailed(() => console.error(`${name}:\n${this.log.split('\n').slice(-logLinesOnFailure).join('\n')}`))
  }

  get log(): string {
    return this.#boots.map(({ stderr }) => stderr).join('')
  }

  get storePath(): string {
    return this.host.namespace.outside(new Folder(this.data).storePath)
  }

  get hasCrashed(): boolean {
    const { exitCode, signalCode } = this.#boots.at(-1).child
    return this.isUp && (exitCode ?? signalCode) !== null
  }

  /** Resident bytes. `own` leaves out mapped files, such as LevelDB's tables, which the kernel takes back at need. */
  get memory(): { own: number; all: number } {
    const status = readFileSync(`/proc/${this.#boots.at(-1).child.pid}/status`, 'utf8')
    const bytes = (field: string) => 1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)[1])
    return { own: bytes('RssAnon'), all: bytes('VmRSS') }
  }

  /** Runs a command on this daemon's folder. */
  sedax(command: string, ...flags: string[]): Promise<void> {
    return this.host.namespace.run(process.execPath, [mainPath, command, '--data', this.data, ...flags])
  }

  async start(...flags: string[]): Promise<void> {
    const { namespace } = this.host
    const args = [mainPath, 'node', '--json', '--data', this.data, '--config', this.#config, ...flags]
    const boot = namespace.start(process.execPath, args)
    this.#boots.push(boot)
    onTestFinished(() => this.kill())
    this.id = (await boot.json<ReadyNode>()).id
    this.mqtt ??= `mqtt://127.0.0.1:${await namespace.forward(defaultEndpoints.mqtt.port)}`
    this.admin ??= new AdminClient(
      `127.0.0.1:${await namespace.forward(defaultEndpoints.http.port)}`,
      (await new Folder(namespace.outside(this.data)).tokens()).admin,
    )
    this.isUp = true
  }

  async kill(): Promise<void> {
    this.isUp = false
    await this.#boots.at(-1).stop('SIGKILL')
  }
}

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFailed } from 'vitest'
import type { Controller } from '../../../src/broker/multicast/ports.js'
import { controllerAt } from '../../../src/openflow/client.js'
import type { NetworkView } from '../../../src/openflow/controller.js'
import { mainPath, type Running, scratchFolder, until } from '../../support/processes.js'
import type { Ring } from './ring.js'

export const httpPort = 7885

/** `sedax controller` in the switches' namespace, through all its restarts. */
export class ControllerProcess {
  readonly tokenFile = join(scratchFolder(), 'controller.token')
  client: Controller
  #url: string
  readonly #boots: Running[] = []

  constructor(
    private readonly ring: Ring,
    private readonly budget: number,
  ) {
    onTestFailed(() => console.error(`controller:\n${this.log}`))
  }

  get log(): string {
    return this.#boots.map(({ stderr }) => stderr).join('')
  }

  get #token(): string {
    return readFileSync(this.tokenFile, 'utf8').trim()
  }

  /** Resolves once it knows the ring's spanning tree. */
  async start(): Promise<void> {
    const flags = `--json --address 10.0.0.250 --http-host 0.0.0.0 --settle 3 --budget ${this.budget}`.split(' ')
    const boot = this.ring.hub.start(process.execPath, [
      mainPath,
      'controller',
      ...flags,
      '--token-file',
      this.tokenFile,
    ])
    this.#boots.push(boot)
    await boot.json()
    this.#url ??= `http://127.0.0.1:${await this.ring.hub.forward(httpPort)}`
    this.client = controllerAt(this.#url, this.#token)
    await until(async () => (await this.view()).links.length === 2)
  }

  async kill(): Promise<void> {
    await this.#boots.at(-1).stop('SIGKILL')
  }

  async view(): Promise<NetworkView> {
    const headers = { authorization: `Bearer ${this.#token}`, connection: 'close' }
    return (await fetch(`${this.#url}/v1/network`, { headers })).json()
  }
}

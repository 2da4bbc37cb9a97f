import { setMaxListeners } from 'node:events'
import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Address, type Client, open, type Subscription } from '../../cli/bench/mqtt-socket.js'
import { type Manner, mqttTarget } from '../../cli/bench/mqtt-target.js'
import type { Events, Target, Work } from '../../cli/bench/target.js'
import { Trial } from '../../cli/bench/trial.js'
import { invariant, SedaxError } from '../../overlay/errors.js'
import { minute, second } from '../../overlay/runtime.js'
import { finishesWithin, unlessAborted } from '../../src/daemon/waiting.js'
import { cpuSecondsOf, timed } from '../report.js'
import type { Run } from './run.js'

export const prefix = 'meter'
export const everyMeter: Subscription[] = [{ topic: `${prefix}/+`, qos: 1 }]

export interface Server {
  readonly pid: number
  readonly address: Address
}

export interface ClientOptions extends Client, Partial<Pick<Events, 'had' | 'failed'>> {
  readonly subscriptions?: Subscription[]
  readonly login?: Pick<Address, 'username' | 'password'>
}

/** Three servers that speak MQTT, and the clients that a part has at them. Once it is closed, all waiting rejects. */
export abstract class Cluster {
  abstract readonly servers: readonly Server[]
  protected abstract readonly version: 4 | 5
  readonly signal: AbortSignal
  readonly #ending = new AbortController()
  readonly #sockets = new Set<Socket>()
  readonly #trials: Trial[] = []

  constructor(readonly run: Run) {
    this.signal = AbortSignal.any([run.signal, this.#ending.signal])
    setMaxListeners(0, this.signal)
  }

  /** The fleet workload: single readings of 128 bytes at QoS 1 over 200 connections, and one wildcard subscriber. */
  workOn(topics: number, changes?: Partial<Work>): Work {
    const connections = Math.min(topics, this.run.scaled(200, 6))
    return { qos: 1, payloadBytes: 128, topics, connections, subscribers: 1, inFlight: 10 * connections, ...changes }
  }

  /** Written at the given servers in turn, and read at the first of all. */
  targetOf(work: Work, manner?: Manner, writeAt = this.servers): Target {
    const gateways = writeAt.map(({ address }) => address)
    return mqttTarget(work, gateways, this.addressOf(0), prefix, { version: this.version, ...manner })
  }

  addressOf(index: number): Address {
    const server = this.servers[index]
    invariant(server, 'the cluster has three servers')
    return server.address
  }

  async trialOf(work: Work, target = this.targetOf(work)): Promise<Trial> {
    this.signal.throwIfAborted()
    const trial = new Trial(work)
    this.#trials.push(trial)
    await trial.open(target)
    return trial
  }

  /** Rejects if the server refuses, or has not answered within a minute. */
  async connect(index: number, options: ClientOptions = {}): Promise<Socket> {
    this.signal.throwIfAborted()
    const { subscriptions = [], login, had = ignore, failed = ignore, ...client } = options
    const address = { ...this.addressOf(index), ...login }
    const opening = open(address, { had, failed, caughtUp: ignore }, subscriptions, {
      version: this.version,
      ...client,
    })
    if (!(await finishesWithin(opening, minute))) {
      opening.then((late) => late.destroy(), ignore)
      throw new SedaxError('A client has had no answer for a minute.')
    }
    const socket = await opening
    this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)))
    return socket
  }

  /** Tries again about a second after each failure, as a device would. */
  async insist(index: number, options: ClientOptions, onRefusal: (error: unknown) => void = ignore): Promise<Socket> {
    for (;;) {
      const socket = await this.connect(index, options).catch(onRefusal)
      if (socket) return socket
      await this.sleep(0.5 + Math.random())
    }
  }

  /** The sum over the servers. */
  total(measure: (server: Server) => number): number {
    return this.servers.reduce((sum, server) => sum + measure(server), 0)
  }

  /** What the servers use together in the next seconds, in percent of one core. */
  async cpuPercentOver(seconds: number): Promise<number> {
    const before = this.total(cpuSecondsOf)
    const elapsed = await timed(() => this.sleep(seconds))
    return (100 * (this.total(cpuSecondsOf) - before)) / elapsed
  }

  /** Gives the servers up to 15 s to finish what they have begun, so that it is not charged to what comes next. */
  async settle(): Promise<void> {
    for (let left = this.run.scaled(15); left > 0 && (await this.cpuPercentOver(1)) > 10;) left--
  }

  sleep(seconds: number): Promise<void> {
    return unlessAborted(sleep(seconds * second, undefined, { ref: false }), this.signal)
  }

  /** Whether it came true in time. */
  async until(isDone: () => boolean, seconds: number): Promise<boolean> {
    const endMs = performance.now() + seconds * second
    while (!isDone() && performance.now() < endMs) await this.sleep(0.01)
    return isDone()
  }

  close(reason = new Error('The part has ended.')): void {
    this.#ending.abort(reason)
    for (const trial of this.#trials) trial.close()
    for (const socket of this.#sockets) socket.destroy()
  }
}

function ignore(): void {
  return undefined
}

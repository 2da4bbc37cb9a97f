import { minute, type Runtime } from '../../overlay/runtime.js'
import type { Gateway } from '../broker/gateway.js'
import { Logins, type Verifier } from './logins.js'
import { PartialPackets } from './partial-packets.js'
import type { MqttSettings } from './settings.js'
import { newTraffic, SystemTopics } from './system-topics.js'

/** What the connections of one gateway share. */
export class Clients {
  readonly traffic = newTraffic()
  readonly systemTopics: SystemTopics
  readonly logins: Logins
  readonly partialPackets: PartialPackets
  readonly #warnedMs = new Map<string, number>()

  constructor(
    readonly gateway: Gateway,
    readonly runtime: Runtime,
    /** A connection may keep to those that it began with. */
    public settings: MqttSettings,
    version: string,
    verifier: Verifier,
  ) {
    this.systemTopics = new SystemTopics(runtime.clock, this.traffic, version)
    this.logins = new Logins(verifier, runtime.clock, settings)
    this.partialPackets = new PartialPackets(settings.partialBytes)
  }

  /** For what clients can cause at will. `kind` must be one of a few. */
  warnSeldom(kind: string, fields: object, text: string): void {
    const { clock, log } = this.runtime
    if (clock.nowMs() - (this.#warnedMs.get(kind) ?? -Infinity) < minute) return log.debug(fields, text)
    this.#warnedMs.set(kind, clock.nowMs())
    log.warn(fields, `${text} This is logged at most once a minute.`)
  }
}

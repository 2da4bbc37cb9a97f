import { minute, type Runtime } from '../../overlay/runtime.js'
import type { Gateway } from '../broker/gateway.js'
import { Admission } from './admission.js'
import { Logins, type Verifier } from './logins.js'
import { PartialPackets } from './partial-packets.js'
import type { MqttSettings } from './settings.js'
import { newTraffic, SystemTopics } from './system-topics.js'

/** What the connections of one gateway share. */
export class Clients {
  readonly traffic = newTraffic()
  readonly systemTopics: SystemTopics
  readonly logins: Logins
  readonly arrivals: Admission
  /** Of the connections that have broken. Until its turn, each is like one whose end has yet to be noticed. */
  readonly departures: Admission
  readonly partialPackets: PartialPackets
  /** What all their unacknowledged deliveries take of the memory. */
  bytesInFlight = 0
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
    this.arrivals = new Admission(runtime.clock)
    this.departures = new Admission(runtime.clock)
    this.partialPackets = new PartialPackets(runtime.clock, settings.partialBytes)
  }

  /** For what clients can cause at will. `kind` must be one of a few. */
  warnSeldom(kind: string, fields: object, text: string): void {
    const { clock, log } = this.runtime
    if (clock.nowMs() - (this.#warnedMs.get(kind) ?? -Infinity) < minute) return log.debug(fields, text)
    this.#warnedMs.set(kind, clock.nowMs())
    log.warn(fields, `${text} This is logged at most once a minute.`)
  }
}

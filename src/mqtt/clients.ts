import { minute, type Runtime } from '../../overlay/runtime.js'
import type { Gateway } from '../broker/gateway.js'
import { matches } from '../broker/topics.js'
import type { Refusal } from './reasons.js'
import type { MqttSettings } from './settings.js'
import { newTraffic, SystemTopics } from './system-topics.js'

/** What the connections of one gateway share. */
export class Clients {
  readonly traffic = newTraffic()
  readonly systemTopics: SystemTopics
  #refusalLoggedMs = -Infinity

  constructor(
    readonly gateway: Gateway,
    readonly runtime: Runtime,
    readonly settings: MqttSettings,
    version: string,
  ) {
    this.systemTopics = new SystemTopics(runtime.clock, this.traffic, version)
  }

  /** For a filter: whether all that it matches is denied. */
  isDenied(name: string): boolean {
    return this.settings.denySubscribe.some(
      (denied) => matches(denied, name) && (denied.endsWith('#') || !name.endsWith('#')),
    )
  }

  publishRefused(refusal: Refusal, clientId: string): void {
    const { clock, log } = this.runtime
    if (clock.nowMs() - this.#refusalLoggedMs < minute) return
    this.#refusalLoggedMs = clock.nowMs()
    log.warn({ clientId }, `Refused an MQTT publish. ${refusal.message} This is logged at most once a minute.`)
  }
}

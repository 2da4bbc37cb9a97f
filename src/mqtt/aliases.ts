import { limits } from './limits.js'
import { Refusal } from './reasons.js'

/** The topic aliases that a client has set. They last for its connection [MQTT-3.3.2-7]. */
export class InboundAliases {
  #topics: Map<number, string> | undefined

  resolve(topic: string, alias: number | undefined): string {
    if (alias === undefined) {
      if (topic === '') throw new Refusal('protocolError', 'A PUBLISH has neither a topic nor an alias.')
      return topic
    }
    if (alias === 0 || alias > limits.topicAliases) {
      throw new Refusal('topicAliasInvalid', `A topic alias is from 1 to ${limits.topicAliases}, not ${alias}.`)
    }
    if (topic !== '') (this.#topics ??= new Map()).set(alias, topic)
    const known = this.#topics?.get(alias)
    if (known === undefined) throw new Refusal('protocolError', `The topic alias ${alias} has not been set.`)
    return known
  }
}

/** The first topics that are sent to a client get its aliases, and keep them. */
export class OutboundAliases {
  #aliases: Map<string, number> | undefined

  constructor(private readonly limit: number) {}

  /** `send` returns whether the packet went out. Only then does the client know the alias. */
  with(topic: string, send: (topic: string, alias: number | undefined) => boolean): boolean {
    const known = this.#aliases?.get(topic)
    if (known !== undefined) return send('', known)
    const alias = (this.#aliases?.size ?? 0) + 1
    if (alias > this.limit || !send(topic, alias)) return send(topic, undefined)
    this.#aliases ??= new Map()
    this.#aliases.set(topic, alias)
    return true
  }
}

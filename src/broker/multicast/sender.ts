import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import { Alarm, second } from '../../../overlay/runtime.js'
import { type Context, serials } from '../context.js'
import type { Addressee, Audience } from '../fan-out/audience.js'
import type { Feeds } from '../feeds.js'
import type { Copy } from '../run.js'
import { matches } from '../topics.js'
import { gateFilter, roundMs } from './gate.js'
import type { Candidate, Consult, Grants, Ruling } from './messages.js'
import type { Pacer } from './pacer.js'
import type { UdpAddress } from './ports.js'
import { Stream } from './stream.js'

/** Further topics are not put forward, and further members stay on the overlay. */
const most = { candidates: 64, members: 1024, topicLength: 200 }
const grantLapseMs = 10 * second
/** Under EITHER, runs beyond these go by the overlay. */
const ruling = { waitMs: 200, mostAwaited: 1024 }

interface Promoted {
  readonly stream: Stream
  audience?: Audience
  /** The members that the gate knows of, or will with the next appeal. */
  addresses: ReadonlySet<UdpAddress>
}

interface Awaiting {
  readonly copy: Copy
  readonly stream: Stream
  readonly members: readonly Addressee[]
  readonly askedMs: number
}

/** This node as the primary of wide topics. It puts them to the gate, and sends the promoted ones by the gate's method. */
export class Sender {
  readonly #promoted = new Map<string, Promoted>()
  readonly #awaiting = new Map<number, Awaiting>()
  #terms: Omit<Grants, 'type' | 'grants'> = { method: 'both', priority: [] }
  #grantedMs = 0
  #appealedMs = -Infinity
  #hadCandidates = false
  #revoked = 0
  readonly #nextSerial: () => number
  readonly #overdue: Alarm

  constructor(
    private readonly context: Context,
    private readonly feeds: Feeds,
    private readonly pacer: Pacer,
    private readonly address: UdpAddress,
  ) {
    this.#nextSerial = serials(context)
    this.#overdue = new Alarm(context.clock, () => {
      for (const [serial, { askedMs }] of this.#awaiting) {
        if (context.clock.nowMs() - askedMs >= ruling.waitMs)
          this.rulingArrived({ type: 'ruling', serial, isBuilt: false })
      }
      if (this.#awaiting.size > 0) this.#overdue.within(ruling.waitMs / 2)
    })
  }

  streamOf(topic: string): Stream | undefined {
    return this.#promoted.get(topic)?.stream
  }

  streamWith(group: number): Stream | undefined {
    for (const { stream } of this.#promoted.values()) if (stream.group.id === group) return stream
    return undefined
  }

  serves(topic: string, addressee: Addressee): boolean {
    const stream = this.streamOf(topic)
    return stream?.serves(addressee) === true && (this.#terms.method === 'both' || stream.servesAll)
  }

  /** Returns those that are left to the overlay. */
  push(copy: Copy, audience: Audience): readonly Addressee[] {
    const promoted = this.#promoted.get(copy.run.topic)
    if (promoted === undefined) return audience.all
    if (promoted.audience !== audience) this.#review(promoted, audience)
    const { stream } = promoted
    if (this.#terms.method === 'both') {
      const rest = audience.all.filter((each) => !stream.serves(each))
      return rest.length < audience.all.length && stream.send(copy) ? rest : audience.all
    }
    if (this.#awaiting.size >= ruling.mostAwaited) return audience.all
    const [serial, members] = [this.#nextSerial(), audience.all.filter((each) => stream.has(each))]
    this.#awaiting.set(serial, { copy, stream, members, askedMs: this.context.clock.nowMs() })
    this.#overdue.within(ruling.waitMs)
    this.#consult({ topic: copy.run.topic, serial })
    return audience.all.filter((each) => !stream.has(each))
  }

  rulingArrived({ serial, isBuilt }: Ruling): void {
    const awaiting = this.#awaiting.get(serial)
    if (awaiting === undefined) return
    this.#awaiting.delete(serial)
    const { copy, stream, members } = awaiting
    if (isBuilt && members.every((each) => stream.serves(each)) && stream.send(copy)) return
    this.context.fanOut.send(members, { type: 'push', copy })
  }

  grantsArrived({ method, priority, grants }: Grants, from: Coordinate): void {
    if (!sameCoordinate(from, this.#gate ?? from)) return
    this.#terms = { method, priority }
    this.#grantedMs = this.context.clock.nowMs()
    const before = new Map(this.#promoted)
    this.#promoted.clear()
    for (const grant of grants.slice(0, most.candidates)) {
      const audience = this.feeds.audienceOf(grant.topic)
      const promoted = before.get(grant.topic) ?? {
        stream: new Stream(this.context, this.pacer, grant),
        addresses: new Set(this.#addressesOf(audience)),
      }
      promoted.stream.grant = grant
      this.#promoted.set(grant.topic, promoted)
      this.#review(promoted, audience)
    }
  }

  /** A revoked node may have had the keys. */
  policyChanged(): void {
    if (this.#revoked === (this.#revoked = this.context.policy.all('revoked').length)) return
    for (const { stream } of this.#promoted.values()) stream.changeKey()
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    if (nowMs - this.#grantedMs > grantLapseMs) this.#promoted.clear()
    for (const [topic, promoted] of this.#promoted) {
      promoted.stream.probe()
      this.#review(promoted, this.feeds.audienceOf(topic))
    }
    if (nowMs - this.#appealedMs >= roundMs) this.#appeal()
  }

  get #gate(): Coordinate | undefined {
    return this.context.adverts.for(gateFilter)[0]?.store
  }

  #review(promoted: Promoted, audience: Audience): void {
    const { stream, addresses: before } = promoted
    stream.review(audience.all)
    if (promoted.audience === audience) return
    const [{ topic }, addresses] = [stream.grant, new Set(this.#addressesOf(audience))]
    Object.assign(promoted, { audience, addresses })
    for (const left of before) if (!addresses.has(left)) this.#consult({ topic, left })
    if (this.#terms.method === 'both') return
    for (const joined of addresses) if (!before.has(joined)) this.#consult({ topic, joined })
  }

  #consult(query: Omit<Consult, 'type'>): void {
    const gate = this.#gate
    if (gate) this.context.overlay.sendToNode(gate, { type: 'consult', ...query })
  }

  #appeal(): void {
    const { overlay, placement, clock } = this.context
    const { rates } = this.feeds
    const gate = this.#gate
    if (gate === undefined) return
    this.#appealedMs = clock.nowMs()
    const isPriority = (topic: string): boolean => this.#terms.priority.some((filter) => matches(filter, topic))
    const rankOf = ({ topic, rate, members }: Candidate): number =>
      isPriority(topic) ? Number.MAX_VALUE : rate * members.length
    const candidates = [...new Set([...rates.topics, ...this.#promoted.keys()])]
      .filter((topic) => topic.length <= most.topicLength && placement.of(topic).isPrimary)
      .map((topic) => ({ topic, rate: rates.of(topic), members: this.#addressesOf(this.feeds.audienceOf(topic)) }))
      .filter(({ members }) => members.length > 1)
      .sort((a, b) => rankOf(b) - rankOf(a))
      .slice(0, most.candidates)
    if (candidates.length > 0 || this.#hadCandidates)
      overlay.sendToNode(gate, { type: 'appeal', address: this.address, candidates })
    this.#hadCandidates = candidates.length > 0
  }

  #addressesOf({ all }: Audience): UdpAddress[] {
    const addresses = new Set(
      all.flatMap(({ address }) => (address === undefined || address === this.address ? [] : address)),
    )
    return [...addresses].slice(0, most.members)
  }
}

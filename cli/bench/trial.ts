import { SedaxError } from '../../overlay/errors.js'
import { kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import type { Events, Peer, Target, Work } from './target.js'

export interface Outcome {
  readonly messages: number
  /** Deliveries or, without subscribers, acknowledgements. */
  readonly perSecond: number
  /** With a rate: from when each message was due, so that a broker that stalls is charged for all that waited. */
  readonly latencyMs?: { readonly p50: number; readonly p99: number; readonly max: number } | undefined
  /** The share of one core that the generator took. Near 1, it may be the limit. */
  readonly generatorLoad: number
}

/** The publisher runs no farther ahead of the slowest subscriber, or a broker could win by dropping or hoarding. */
const lead = { messages: 20_000, bytes: 8 * mebibyte }
const writeBytes = 64 * kibibyte
const patienceMs = 30 * second

/** Rejects unless every subscriber has had every message, once and in its topic's order. */
export async function runTrial(target: Target, work: Work, seconds: number): Promise<Outcome> {
  const trial = new Trial(work)
  try {
    return await trial.run(target, seconds)
  } finally {
    trial.close()
  }
}

class Trial {
  readonly #peers: Peer[] = []
  readonly #arrived: { count: number }[] = []
  readonly #latenciesMs: number[] = []
  #sent = 0
  #acknowledged = 0
  #startMs = 0
  #heardMs = performance.now()
  #failure: Error | undefined
  #step = (): void => undefined
  readonly #timer: NodeJS.Timeout

  constructor(private readonly work: Work) {
    this.#timer = setInterval(() => this.#step(), work.rate === undefined ? 100 : 1)
  }

  async run(target: Target, seconds: number): Promise<Outcome> {
    const { work } = this
    for (let count = 0; count < work.subscribers; count++) await this.#subscribe(target, 'now')
    const outlet = await this.#opened(target.publisher(this.#events(() => this.#acknowledged++)))
    const usage = process.cpuUsage()
    const endMs = (this.#startMs = performance.now()) + seconds * second
    await this.#until(() => {
      if (performance.now() >= endMs) return this.#isComplete
      for (let count; (count = this.#allowance()) > 0; this.#sent += count) outlet.send(this.#sent, count)
      return false
    })
    const [elapsedMs, { user, system }] = [performance.now() - this.#startMs, process.cpuUsage(usage)]
    const sorted = Float64Array.from(this.#latenciesMs).sort()
    const rank = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1] ?? NaN
    if (work.subscribers === 0) await this.#subscribe(target, 'start')
    await this.#until(() => this.#isComplete)
    return {
      messages: this.#sent,
      perSecond: (this.#sent * Math.max(1, work.subscribers) * second) / elapsedMs,
      latencyMs: sorted.length > 0 ? { p50: rank(0.5), p99: rank(0.99), max: rank(1) } : undefined,
      generatorLoad: (user + system) / 1000 / elapsedMs,
    }
  }

  close(): void {
    clearInterval(this.#timer)
    for (const peer of this.#peers) peer.close()
  }

  get #slowest(): number {
    return Math.min(this.#sent, ...this.#arrived.map(({ count }) => count))
  }

  get #isComplete(): boolean {
    return this.#slowest === this.#sent && (this.work.qos === 0 || this.#acknowledged === this.#sent)
  }

  #allowance(): number {
    const { qos, inFlight, payloadBytes, rate } = this.work
    const due = rate === undefined ? Infinity : Math.floor(((performance.now() - this.#startMs) * rate) / second) + 1
    const ahead = this.#slowest + Math.min(lead.messages, Math.ceil(lead.bytes / payloadBytes))
    return Math.min(
      Math.min(due, ahead, qos === 0 ? Infinity : this.#acknowledged + inFlight) - this.#sent,
      Math.ceil(writeBytes / payloadBytes),
    )
  }

  async #subscribe(target: Target, from: 'start' | 'now'): Promise<void> {
    const { topics, rate } = this.work
    const [arrived, next] = [{ count: 0 }, Uint32Array.from({ length: topics }, (_, topic) => topic)]
    const had = (number: number): void => {
      if (number !== next[number % topics])
        this.#failure ??= new SedaxError(
          `Message ${number} came when ${next[number % topics] ?? 0} was next on its topic.`,
        )
      next[number % topics] = number + topics
      arrived.count++
      if (rate !== undefined) this.#latenciesMs.push(performance.now() - this.#startMs - (number * second) / rate)
    }
    this.#arrived.push(arrived)
    await this.#opened(target.subscriber(this.#events(had), from))
  }

  async #opened<Opened extends Peer>(opening: Promise<Opened>): Promise<Opened> {
    const before = this.#peers.length
    opening.then(
      (peer) => this.#peers.push(peer),
      () => undefined,
    )
    this.#heardMs = performance.now()
    await Promise.race([opening, this.#until(() => this.#peers.length > before)])
    return opening
  }

  #events(had: Events['had']): Events {
    return {
      had,
      caughtUp: () => {
        this.#heardMs = performance.now()
        this.#step()
      },
      failed: (error) => (this.#failure ??= error),
    }
  }

  #until(isDone: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#step = () => {
        if (performance.now() - this.#heardMs > patienceMs) {
          this.#failure ??= new SedaxError(
            `The broker has been silent for ${patienceMs / second} s. Of ${this.#sent} messages, ${this.#slowest} have arrived.`,
          )
        }
        if (this.#failure) reject(this.#failure)
        else if (isDone()) resolve()
      }
      this.#step()
    })
  }
}

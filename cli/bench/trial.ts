import { invariant, SedaxError } from '../../overlay/errors.js'
import { kibibyte, mebibyte, second } from '../../overlay/runtime.js'
import type { Events, Outlet, Peer, Target, Work } from './target.js'

export interface Outcome {
  readonly messages: number
  /** Deliveries or, without subscribers, acknowledgements. */
  readonly perSecond: number
  /** With a rate: from when each message was due, so that a broker that stalls is charged for all that waited. */
  readonly latencyMs?: { readonly p50: number; readonly p99: number; readonly max: number } | undefined
  /** The share of one core that the generator took. Near 1, it may be the limit. */
  readonly generatorLoad: number
}

/** One spell of publishing, which ends at the first of its limits. */
export interface Phase extends Partial<Pick<Work, 'rate' | 'inFlight'>> {
  readonly seconds?: number
  readonly messages?: number
  /** Lets the publishers run ahead of the subscribers without bound, as real ones would. */
  readonly isHeedless?: boolean
}

/** The publisher runs no farther ahead of the slowest subscriber, or a broker could win by dropping or hoarding. */
const lead = { messages: 20_000, bytes: 8 * mebibyte }
const writeBytes = 64 * kibibyte
const patienceMs = 30 * second

/** Rejects unless every subscriber has had every message, once and in its topic's order. */
export async function runTrial(target: Target, work: Work, seconds: number): Promise<Outcome> {
  const trial = new Trial(work)
  try {
    await trial.open(target)
    const outcome = await trial.publish({ seconds })
    if (work.subscribers === 0) await trial.readBack(target, 'start')
    return outcome
  } finally {
    trial.close()
  }
}

/** Keeps its connections and its checks from one phase to the next. */
export class Trial {
  readonly #peers: Peer[] = []
  readonly #arrived: { count: number }[] = []
  #outlet: Outlet | undefined
  #phase: Phase = {}
  #latenciesMs: number[] = []
  #first = 0
  #sent = 0
  #acknowledged = 0
  #startMs = 0
  #heardMs = performance.now()
  #failure: Error | undefined
  #step = (): void => undefined

  constructor(private readonly work: Work) {}

  get acknowledged(): number {
    return this.#acknowledged
  }

  async open(target: Target): Promise<void> {
    for (let count = 0; count < this.work.subscribers; count++) await this.#subscribe(target, 'now')
    this.#outlet = await this.#opened(target.publisher(this.#events(() => this.#acknowledged++)))
  }

  /** Resolves once all that it has sent is acknowledged and has arrived. */
  async publish(phase: Phase): Promise<Outcome> {
    const [outlet, { rate, inFlight, subscribers }] = [this.#outlet, this.work]
    invariant(outlet, 'a trial is opened before it publishes')
    ;[this.#phase, this.#first, this.#latenciesMs] = [{ rate, inFlight, ...phase }, this.#sent, []]
    const { seconds = Infinity, messages: most = Infinity } = phase
    const usage = process.cpuUsage()
    const endMs = (this.#startMs = performance.now()) + seconds * second
    await this.#until(() => {
      if (performance.now() >= endMs || this.#sent - this.#first >= most) return this.#isComplete
      for (let count; (count = this.#allowance()) > 0; this.#sent += count) outlet.send(this.#sent, count)
      return false
    })
    const [elapsedMs, { user, system }] = [performance.now() - this.#startMs, process.cpuUsage(usage)]
    const sorted = Float64Array.from(this.#latenciesMs).sort()
    const rank = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1] ?? NaN
    const messages = this.#sent - this.#first
    this.#phase = {}
    return {
      messages,
      perSecond: (messages * Math.max(1, subscribers) * second) / elapsedMs,
      latencyMs: sorted.length > 0 ? { p50: rank(0.5), p99: rank(0.99), max: rank(1) } : undefined,
      generatorLoad: (user + system) / 1000 / elapsedMs,
    }
  }

  /** A new subscriber must get all that has been sent, from history or as retained values. Then it leaves. */
  async readBack(target: Target, from: 'start' | 'now'): Promise<void> {
    const reader = await this.#subscribe(target, from)
    await this.#until(() => this.#isComplete)
    reader.close()
    this.#arrived.pop()
  }

  close(): void {
    this.#failure ??= new SedaxError('The trial was ended.')
    for (const peer of this.#peers) peer.close()
  }

  get #slowest(): number {
    return Math.min(this.#sent, ...this.#arrived.map(({ count }) => count))
  }

  get #isComplete(): boolean {
    return this.#slowest === this.#sent && (this.work.qos === 0 || this.#acknowledged === this.#sent)
  }

  #allowance(): number {
    const { qos, payloadBytes } = this.work
    const { rate, inFlight = Infinity, messages = Infinity, isHeedless } = this.#phase
    const due = rate === undefined ? Infinity : Math.floor(((performance.now() - this.#startMs) * rate) / second) + 1
    const ahead = isHeedless ? Infinity : this.#slowest + Math.min(lead.messages, Math.ceil(lead.bytes / payloadBytes))
    return Math.min(
      Math.min(this.#first + Math.min(due, messages), ahead, qos === 0 ? Infinity : this.#acknowledged + inFlight) -
        this.#sent,
      Math.ceil(writeBytes / payloadBytes),
    )
  }

  async #subscribe(target: Target, from: 'start' | 'now'): Promise<Peer> {
    const { topics } = this.work
    const [arrived, next] = [{ count: 0 }, Uint32Array.from({ length: topics }, (_, topic) => topic)]
    const had = (number: number): void => {
      if (number !== next[number % topics])
        this.#failure ??= new SedaxError(
          `Message ${number} came when ${next[number % topics] ?? 0} was next on its topic.`,
        )
      next[number % topics] = number + topics
      arrived.count++
      const { rate } = this.#phase
      if (rate !== undefined)
        this.#latenciesMs.push(performance.now() - this.#startMs - ((number - this.#first) * second) / rate)
    }
    this.#arrived.push(arrived)
    return this.#opened(target.subscriber(this.#events(had), from))
  }

  async #opened<Opened extends Peer>(opening: Promise<Opened>): Promise<Opened> {
    const before = this.#peers.length
    void opening
      .then(
        (peer) => this.#peers.push(peer),
        (error: unknown) => (this.#failure ??= error as Error),
      )
      .then(() => this.#step())
    await this.#until(() => this.#peers.length > before)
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
    this.#heardMs = performance.now()
    return new Promise((resolve, reject) => {
      const timer = setInterval(() => this.#step(), this.#phase.rate === undefined ? 100 : 1)
      this.#step = () => {
        if (performance.now() - this.#heardMs > patienceMs) {
          this.#failure ??= new SedaxError(
            `The broker has been silent for ${patienceMs / second} s. Of ${this.#sent} messages, ${this.#slowest} have arrived.`,
          )
        }
        if (this.#failure) reject(this.#failure)
        else if (isDone()) resolve()
        else return
        clearInterval(timer)
        this.#step = () => undefined
      }
      this.#step()
    })
  }
}

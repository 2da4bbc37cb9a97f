import { LimitError } from '../../overlay/errors.js'
import { mebibyte, minute, type Runtime } from '../../overlay/runtime.js'
import type { BrokerSettings } from './settings.js'
import { isWildcard } from './topics.js'

/**
 * What grows with a node's users, and the share of the budget for state at which each stops. Those that stop later leave room for
 * clients to connect and read when the node has all the topics that it can hold.
 */
const stops = {
  topics: 0.8,
  sessions: 0.9,
  subscriptions: 0.9,
  /** Other gateways' subscriptions, whose clients cannot be told. */
  interests: 0.97,
  /** What running subscriptions keep for each topic. They are ended only when nothing else is left to refuse. */
  positions: 1,
} as const

const wants: Record<Use, string> = {
  topics: 'for more topics',
  sessions: 'for more sessions',
  subscriptions: 'for more subscriptions',
  interests: "for more of other gateways' subscriptions",
  positions: "to keep this subscription's place in all its topics",
}

/** What suits a gateway with 256 MB. */
export const defaultMemoryBytes = 256 * mebibyte
export const leastMemoryBytes = 192 * mebibyte

export type Use = keyof typeof stops
/** `buffers` are the messages that subscriptions hold back until their turn. */
type Account = Use | 'buffers'

/** Of `memoryBytes`: what a busy node takes for Node, the program, its queues and its caches, and the share of the rest that is not garbage. */
export const programBytes = 160 * mebibyte
const stateShare = 0.75
const shortShare = 0.75
/** Buffers have what the rest leaves of this share. They are given up as the rest grows, so nothing is refused for their sake. */
const buffersShare = 0.97
/** Topics count for no more than this against the others, so that those stored under a larger budget keep no reader out. */
const mostForTopics = 0.85

/**
 * The node's budget of memory. The parts charge it with what they keep, by weights that `bench:fleet` has measured. A count
 * gives the same answer on every run, which the heap's size would not.
 */
export class Memory {
  readonly #used: Record<Account, number> = {
    topics: 0,
    interests: 0,
    sessions: 0,
    subscriptions: 0,
    positions: 0,
    buffers: 0,
  }
  /** Without the buffers. */
  #usedBytes = 0
  #warnedMs = -Infinity

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: Pick<BrokerSettings, 'memoryBytes'>,
  ) {}

  get budgetBytes(): number {
    return this.settings.memoryBytes ?? defaultMemoryBytes
  }

  /** The part of it for what grows with the node's users. */
  get stateBytes(): number {
    return (this.budgetBytes - programBytes) * stateShare
  }

  /** The share of the budget for state that is in use, and cannot be given up. */
  get fullness(): number {
    return this.#usedBytes / this.stateBytes
  }

  get used(): Readonly<Record<Account, number>> {
    return this.#used
  }

  /** Whether it is time to give up what can be spared, before anything is refused or put out of order. */
  get isShort(): boolean {
    return this.fullness + this.#buffered >= shortShare
  }

  /** A negative amount gives it back. */
  charge(account: Account, bytes: number): void {
    this.#used[account] += bytes
    if (account !== 'buffers') this.#usedBytes += bytes
  }

  hasRoomFor(account: Account): boolean {
    const share = this.fullness - Math.max(0, this.#used.topics / this.stateBytes - mostForTopics)
    return account === 'buffers' ? share + this.#buffered < buffersShare : share < stops[account]
  }

  /** Throws unless there is room for more of it. */
  check(use: Use): void {
    if (!this.hasRoomFor(use)) throw this.refusal(use)
  }

  /** It is logged too. */
  refusal(use: Use): LimitError {
    this.warn(use)
    return new LimitError(this.#lackOf(use))
  }

  /** For a refusal that no client is told of. It is logged at most once a minute. */
  warn(use: Use): void {
    const { clock, log } = this.runtime
    if (clock.nowMs() - this.#warnedMs < minute) return
    this.#warnedMs = clock.nowMs()
    log.warn({ bytes: { ...this.#used } }, this.#lackOf(use))
  }

  get #buffered(): number {
    return this.#used.buffers / this.stateBytes
  }

  #lackOf(use: Use): string {
    const budget = `${Math.round(this.budgetBytes / mebibyte)} MiB`
    return `This node has no memory ${wants[use]}, within its ${budget}. Raise limits.memory, or spread the load over more nodes.`
  }
}

/** What a filter takes in an index: its text, its entry, and for a wildcard a branch at each level. */
export function heapBytesOf(filter: string, weights: { readonly entry: number; readonly level: number }): number {
  return weights.entry + 2 * filter.length + (isWildcard(filter) ? weights.level * filter.split('/').length : 0)
}

/** One keeper's charge, for a keeper that knows its whole size more easily than each change. */
export class Charge {
  #bytes = 0

  constructor(
    private readonly memory: Memory,
    private readonly account: Account,
  ) {}

  set(bytes: number): void {
    this.memory.charge(this.account, bytes - this.#bytes)
    this.#bytes = bytes
  }
}

import { second } from '../../overlay/runtime.js'
import { bytesOf, type Run, runBytesLimit } from './run.js'
import type { Nomination } from './values.js'

/** A run waits no longer than this to be kept, so that its session can be handed over while its topic is stuck. */
export const keptWithinMs = 2 * second

/** All that it takes to publish a run, at any gateway. */
export interface Dispatch {
  readonly run: Run
  readonly value?: Nomination | undefined
}

export interface Witness {
  /** Calls `proceed` once the runs are safe in a record. What it returns is called when they are acknowledged. */
  keep(dispatches: readonly Dispatch[], proceed: () => void): () => void
}

/** Asks that a message be published exactly once, even if this gateway dies. */
export interface Once {
  readonly witness: Witness
  /** Called in the turn of `keep`, so that whatever it writes to the record goes with the message. */
  noted(): void
  /** It was taken in earlier, as a will is at its CONNECT, so a full topic does not refuse it. */
  readonly isPromised: boolean
}

interface Withheld extends Dispatch {
  readonly onces: readonly Once[]
  readonly acknowledgements: (() => void)[]
  readonly takenMs: number
}

export interface WitnessingPorts<Item> {
  /** Whether all that was sent has been acknowledged. */
  isIdle(): boolean
  send(item: Item): void
}

/**
 * Holds a track's runs back until those that must be published exactly once are in their sessions' records. Whoever takes such
 * a session over publishes the same runs again, and as they have their names already, the copies merge.
 *
 * So that this leaves no hole in the track, a batch waits until all before it is acknowledged, and a record gets the plain runs of
 * the batch too. It never gets another session's, which that session might not know of.
 */
export class Witnessing<Item extends Withheld> {
  /** In order: first those whose witnesses have been asked, then the rest. */
  readonly #asked: Item[] = []
  readonly #unasked: Item[] = []
  #awaited = 0

  constructor(private readonly ports: WitnessingPorts<Item>) {}

  get isWithholding(): boolean {
    return this.#asked.length + this.#unasked.length > 0
  }

  add(item: Item): void {
    this.#unasked.push(item)
    this.advance()
  }

  advance(): void {
    if (this.#awaited > 0) return
    const plain = this.#unasked.findIndex(({ onces }) => onces.length > 0)
    for (const item of [...this.#asked.splice(0), ...this.#unasked.splice(0, plain < 0 ? Infinity : plain)])
      this.ports.send(item)
    if (this.#unasked.length === 0 || !this.ports.isIdle()) return
    let bytes = 0
    const beyond = this.#unasked.findIndex(({ run }) => (bytes += bytesOf(run)) > runBytesLimit)
    this.#ask(this.#unasked.splice(0, beyond < 0 ? Infinity : Math.max(1, beyond)), true)
  }

  /** It risks a hole, which costs readers a wait, rather than a repeat. */
  askIfOverdue(nowMs: number): void {
    const oldest = this.#unasked.find(({ onces }) => onces.length > 0)
    if (oldest !== undefined && nowMs - oldest.takenMs >= keptWithinMs) this.#ask(this.#unasked.splice(0), false)
  }

  #ask(batch: readonly Item[], withPlain: boolean): void {
    const witnesses = new Set(batch.flatMap((item) => witnessOf(item) ?? []))
    const proceed = (): void => {
      this.#awaited--
      this.advance()
    }
    this.#awaited += witnesses.size
    for (const item of batch) this.#asked.push(item)
    for (const witness of witnesses) {
      const end = batch.findLastIndex((item) => witnessOf(item) === witness)
      const own = batch.slice(0, end + 1).filter((item) => (witnessOf(item) ?? (withPlain && witness)) === witness)
      for (const { onces } of own) for (const once of onces) once.noted()
      const dispatches = own.map(({ run, value }) => ({ run, value }))
      own.at(-1)?.acknowledgements.unshift(witness.keep(dispatches, proceed))
    }
  }
}

function witnessOf({ onces }: Withheld): Witness | undefined {
  return onces[0]?.witness
}

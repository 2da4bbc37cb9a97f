import { bytesOf, type Run, runBytesLimit } from './run.js'
import type { Nomination } from './values.js'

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
}

interface Withheld extends Dispatch {
  readonly onces: readonly Once[]
  readonly acknowledgements: (() => void)[]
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
  readonly #withheld: Item[] = []
  #isAsking = false

  constructor(private readonly ports: WitnessingPorts<Item>) {}

  get isWithholding(): boolean {
    return this.#withheld.length > 0 || this.#isAsking
  }

  add(item: Item): void {
    this.#withheld.push(item)
    this.advance()
  }

  advance(): void {
    if (this.#isAsking) return
    const plain = this.#withheld.findIndex(({ onces }) => onces.length > 0)
    for (const item of this.#withheld.splice(0, plain < 0 ? Infinity : plain)) this.ports.send(item)
    if (this.#withheld.length === 0 || !this.ports.isIdle()) return
    let bytes = 0
    const beyond = this.#withheld.findIndex(({ run }) => (bytes += bytesOf(run)) > runBytesLimit)
    this.#ask(this.#withheld.splice(0, beyond < 0 ? Infinity : Math.max(1, beyond)))
  }

  #ask(batch: readonly Item[]): void {
    const witnesses = new Set(batch.flatMap(({ onces }) => onces[0]?.witness ?? []))
    let awaited = witnesses.size
    const proceed = (): void => {
      if (--awaited > 0) return
      this.#isAsking = false
      for (const item of batch) this.ports.send(item)
      this.advance()
    }
    this.#isAsking = true
    for (const witness of witnesses) {
      const end = batch.findLastIndex(({ onces }) => onces[0]?.witness === witness)
      const own = batch.slice(0, end + 1).filter(({ onces }) => (onces[0]?.witness ?? witness) === witness)
      for (const { onces } of own) for (const once of onces) once.noted()
      const dispatches = own.map(({ run, value }) => ({ run, value }))
      own.at(-1)?.acknowledgements.unshift(witness.keep(dispatches, proceed))
    }
  }
}

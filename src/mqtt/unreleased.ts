import crc32 from 'crc-32'
import type { Seals } from '../broker/policy/seals.js'
import type { Tenure } from '../broker/records/tenure.js'

const prefix = 'i'

/**
 * The QoS 2 publishes that have been taken in, until their PUBREL. A persistent session has them in its record, each with a
 * fingerprint: a record from an island may be out of date, and must not make a new message pass for a repeat.
 */
export class Unreleased {
  readonly #taken = new Set<number>()
  readonly #inherited: Map<number, unknown>

  constructor(
    private readonly tenure: Tenure,
    private readonly seals: Seals,
  ) {
    this.#inherited = new Map(tenure.notes.under<unknown>(prefix).map(([id, print]) => [Number(id), print]))
  }

  get size(): number {
    return this.#taken.size
  }

  isRepeat(messageId: number, topic: string, payload: Uint8Array): boolean {
    if (this.#taken.has(messageId)) return true
    const kept = this.#inherited.get(messageId)
    return kept !== undefined && this.seals.reveal(topic, kept) === fingerprintOf(topic, payload)
  }

  add(messageId: number): void {
    this.#taken.add(messageId)
  }

  /** Returns what puts it into the record. The payload is not needed after this turn. */
  noting(messageId: number, topic: string, payload: Uint8Array): () => void {
    // It would give a short payload away.
    const print = this.seals.conceal(topic, fingerprintOf(topic, payload))
    return () => this.#taken.has(messageId) && this.tenure.notes.set(prefix + String(messageId), print)
  }

  /** Calls back when no gateway would take a new message with this identifier for a repeat. */
  release(messageId: number, done: () => void): void {
    this.#taken.delete(messageId)
    this.#inherited.delete(messageId)
    this.tenure.notes.delete(prefix + String(messageId))
    if (this.tenure.isPersistent) this.tenure.whenSaved(done)
    else done()
  }
}

function fingerprintOf(topic: string, payload: Uint8Array): number {
  return crc32.buf(payload, crc32.str(topic))
}

import { appendFileSync, existsSync, renameSync, statSync } from 'node:fs'
import { messageOf } from '../../overlay/errors.js'
import { type Log, mebibyte, minute } from '../../overlay/runtime.js'
import type { Policy } from '../broker/policy/policy.js'

/** The log and the three before it are kept. */
const auditFiles = 4
export const auditFileBytes = 4 * mebibyte
/** Anyone can be refused, and must not be able to push the real acts out of the log. */
const refusalsPerWindow = 10
const refusalWindowMs = 10 * minute
const changesPerLine = 100
const textLimit = 1000

/** Who asks. Both are missing for a call in the node's own process. */
export interface Caller {
  readonly address?: string | undefined
  readonly token?: 'admin' | 'readonly' | 'wrong' | 'none'
}

/** A folder's record of administrative acts, as JSON lines. Several processes may append to it. */
export class Audit {
  #window = { startMs: -Infinity, refusals: 0 }
  #unrecorded = 0

  /** Without a log, a line that cannot be written is an error. A node goes on, since a full disk must not stop a revocation. */
  constructor(
    private readonly path: string,
    private readonly log?: Log,
  ) {}

  record(act: string, details: object): void {
    const line = JSON.stringify({ time: new Date().toISOString(), act, ...details }, (_, value: unknown) =>
      typeof value === 'string' && value.length > textLimit ? `${value.slice(0, textLimit)}…` : value,
    )
    try {
      if ((statSync(this.path, { throwIfNoEntry: false })?.size ?? 0) >= auditFileBytes) this.#rotate()
      appendFileSync(this.path, `${line}\n`, { mode: 0o600 })
    } catch (error) {
      if (this.log === undefined) throw error
      this.log.error({ err: error, line }, 'The audit log could not be written')
    }
  }

  /** Does the work, and records how it ended. */
  async attempt<Result>(act: string, details: object, work: () => Promise<Result>): Promise<Result> {
    try {
      const result = await work()
      this.record(act, { ...details, outcome: 'done' })
      return result
    } catch (error) {
      this.record(act, { ...details, outcome: 'failed', error: messageOf(error) })
      throw error
    }
  }

  /** Those past the limit are counted in the next one that is recorded. */
  refused(caller: Caller, reason: 'token' | 'origin' | 'readonly', route: string | undefined): void {
    const nowMs = performance.now()
    if (nowMs - this.#window.startMs >= refusalWindowMs) this.#window = { startMs: nowMs, refusals: 0 }
    if (++this.#window.refusals > refusalsPerWindow) {
      this.#unrecorded++
      return
    }
    this.record('request', { ...caller, route, outcome: 'refused', reason, unrecorded: this.#unrecorded || undefined })
    this.#unrecorded = 0
  }

  /** Records each decree that the policy takes in from now on, by the kinds and names of its changes. */
  follow(policy: Policy): void {
    policy.onChange(({ id, version, changes }) => {
      const names = changes.map(([kind, name, value]) => ({ kind, name, ...(value === null && { removed: true }) }))
      for (let first = 0; first < names.length; first += changesPerLine) {
        this.record('decree', { decree: id, version, changes: names.slice(first, first + changesPerLine) })
      }
    })
  }

  #rotate(): void {
    const pathOf = (age: number): string => (age === 0 ? this.path : `${this.path}.${age}`)
    for (let age = auditFiles - 1; age > 0; age--) {
      if (existsSync(pathOf(age - 1))) renameSync(pathOf(age - 1), pathOf(age))
    }
  }
}

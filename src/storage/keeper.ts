import { mkdir } from 'node:fs/promises'
import type { Log } from '../../overlay/runtime.js'
import type { Loss } from '../broker/store.js'
import { hasPrivateParts } from '../network/private-parts.js'
import { isDamage, isLostTable, NoRoomError } from './errors.js'
import { Lock } from './lock.js'
import { openDatabase } from './opening.js'
import { ReadOnlyDatabase } from './read-only.js'
import type { Tally } from './reconcile.js'
import type { Database, Operation, Readable } from './records.js'
import { demandRoom, sizeOfLogs } from './room.js'

/** What abstract-level's `batch` calls once it has copied and encoded each operation, which takes longer than LevelDB does. Ours are bytes already. */
interface Encoded {
  _batch(operations: Operation[], options: { sync: boolean }): Promise<void>
}

/** Keeps a database usable: reopens it after a failed write, and has it mended when it turns out to be damaged. */
export class Keeper {
  mendings = 0
  /** As far as the mendings could tell. One that cannot counts one. */
  messagesLost = 0
  losses: readonly Loss[] = []
  readonly #lock: Lock
  readonly #users = new Set<Promise<unknown>>()
  #db: Database | ReadOnlyDatabase | undefined
  #opening: Promise<void> | undefined
  /**
   * After a failed sync or compaction LevelDB refuses every write. After a failed append it is worse: it accepts them,
   * behind a torn record, and drops them when it next opens. Reading is safe in both cases.
   */
  #hasFailedWrite = false

  constructor(
    private readonly folder: string,
    private readonly log: Log,
  ) {
    this.#lock = new Lock(folder)
  }

  /** Work that meets damage is done once more, on the mended database. */
  use<Result>(work: (db: Readable) => Promise<Result>): Promise<Result> {
    return this.#use(work)
  }

  async #use<Result>(work: (db: Database | ReadOnlyDatabase) => Promise<Result>): Promise<Result> {
    for (let isRetry = false; ; isRetry = true) {
      while (this.#db === undefined) await this.#reopen(false)
      const db = this.#db
      const result = work(db)
      this.#users.add(result)
      try {
        return await result.finally(() => this.#users.delete(result))
      } catch (error) {
        if (isRetry || !(isDamage(error) || isLostTable(error))) throw error
        if (this.#db === db) await this.#reopen(true)
      }
    }
  }

  /** One synced batch. */
  async write(operations: Operation[]): Promise<void> {
    const refusal = this.#db instanceof ReadOnlyDatabase ? this.#db.refusal : undefined
    if (this.#hasFailedWrite || refusal !== undefined) {
      // Until there is room, the database stays open for reading.
      const bytes = operations.reduce((sum, each) => sum + (each.type === 'put' ? each.value.length : 0), 0)
      await mkdir(this.folder, { recursive: true })
      const openingBytes = refusal instanceof NoRoomError ? refusal.neededBytes : await sizeOfLogs(this.folder)
      await demandRoom(this.folder, bytes + openingBytes)
      await this.#reopen(false)
    }
    await this.#use(async (db) => {
      if (db instanceof ReadOnlyDatabase) throw db.refusal
      await this.#batch(db, operations).catch((error: unknown) => {
        this.#hasFailedWrite = true
        throw error
      })
    })
  }

  /** Nothing may be using it. */
  async close(): Promise<void> {
    await this.#db?.close()
    await this.#lock.release()
  }

  #batch(db: Database, operations: Operation[]): Promise<void> {
    const takesEncoded = hasPrivateParts<Encoded>(db, 'classic-level', { _batch: 'function' }, this.log)
    return takesEncoded ? db._batch(operations, { sync: true }) : db.batch(operations, { sync: true })
  }

  #reopen(seemsDamaged: boolean): Promise<void> {
    return (this.#opening ??= this.#replace(seemsDamaged).finally(() => (this.#opening = undefined)))
  }

  async #replace(seemsDamaged: boolean): Promise<void> {
    const old = this.#db
    this.#db = undefined
    await Promise.allSettled(this.#users)
    await old?.close()
    this.#hasFailedWrite = false
    const mended = ({ messagesLost, losses }: Tally): void => {
      this.mendings++
      this.losses = losses
      this.messagesLost += Math.max(1, messagesLost)
    }
    this.#db = await openDatabase({ folder: this.folder, lock: this.#lock, log: this.log, mended }, seemsDamaged)
  }
}

import { mkdir } from 'node:fs/promises'
import type { Log } from '../../overlay/runtime.js'
import { isDamage } from './errors.js'
import { Lock } from './lock.js'
import { openDatabase } from './opening.js'
import type { Database, Operation } from './records.js'
import { demandRoom, sizeOfLogs } from './room.js'

/** What abstract-level's `batch` calls once it has copied and encoded each operation, which takes longer than LevelDB does. Ours are bytes already. */
interface Encoded {
  _batch(operations: Operation[], options: { sync: boolean }): Promise<void>
}

/** Keeps a database usable: reopens it after a failed write, and has it mended when it turns out to be damaged. */
export class Keeper {
  readonly #lock: Lock
  readonly #users = new Set<Promise<unknown>>()
  #db: Database | undefined
  #opening: Promise<Database> | undefined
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
  async use<Result>(work: (db: Database) => Promise<Result>): Promise<Result> {
    for (let isRetry = false; ; isRetry = true) {
      while (this.#db === undefined) await this.#reopen(false)
      const db = this.#db
      const result = work(db)
      this.#users.add(result)
      try {
        return await result.finally(() => this.#users.delete(result))
      } catch (error) {
        if (isRetry || !isDamage(error)) throw error
        if (this.#db === db) await this.#reopen(true)
      }
    }
  }

  /** One synced batch. */
  async write(operations: Operation[]): Promise<void> {
    if (this.#hasFailedWrite) {
      // Until there is room, the database stays open for reading.
      const bytes = operations.reduce((sum, each) => sum + (each.type === 'put' ? each.value.length : 0), 0)
      await mkdir(this.folder, { recursive: true })
      await demandRoom(this.folder, bytes + (await sizeOfLogs(this.folder)))
      await this.#reopen(false)
    }
    await this.use((db) =>
      (db as unknown as Encoded)._batch(operations, { sync: true }).catch((error: unknown) => {
        this.#hasFailedWrite = true
        throw error
      }),
    )
  }

  /** Nothing may be using it. */
  async close(): Promise<void> {
    await this.#db?.close()
    await this.#lock.release()
  }

  #reopen(seemsDamaged: boolean): Promise<Database> {
    return (this.#opening ??= this.#replace(seemsDamaged).finally(() => (this.#opening = undefined)))
  }

  async #replace(seemsDamaged: boolean): Promise<Database> {
    const old = this.#db
    this.#db = undefined
    await Promise.allSettled(this.#users)
    await old?.close()
    this.#hasFailedWrite = false
    return (this.#db = await openDatabase(this.folder, this.#lock, this.log, seemsDamaged))
  }
}

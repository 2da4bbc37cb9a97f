import type { RunName, StoredRun } from '../broker/store.js'
import type { Keeper } from './keeper.js'
import { runKey } from './keys.js'
import { storedRuns } from './records.js'

interface Group {
  readonly keys: Buffer[]
  readonly runs: Promise<(StoredRun | undefined)[]>
}

/** Reads single runs by their names, all of one turn in one request. An iterator for each would cost several times as much. */
export class Lookups {
  #open: Group | undefined

  constructor(private readonly keeper: Keeper) {}

  async get(name: RunName): Promise<StoredRun | undefined> {
    const { keys, runs } = (this.#open ??= this.#newGroup())
    const at = keys.push(runKey(name)) - 1
    return (await runs)[at]
  }

  #newGroup(): Group {
    const keys: Buffer[] = []
    const runs = new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.#open = undefined
      return this.keeper.use(async (db) => {
        const values = await db.getMany(keys)
        return keys.map((key, at) => values[at] && storedRuns.decode([key, values[at]]))
      })
    })
    return { keys, runs }
  }
}

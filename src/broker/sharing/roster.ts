import { hour } from '../../../overlay/runtime.js'
import type { MeshClock } from '../mesh-clock.js'
import type { Notes } from '../records/notes.js'
import type { Hand } from './messages.js'

const prefix = 'm'
/** A member whose gateway has fallen silent may only be cut off, so it is waited for even if its session is not persistent. */
const missingMs = hour

/** Part of the stored format. */
interface Entry {
  readonly lingerMs: number
  /** By the mesh's clock. Absent while the client is there. */
  readonly leftMs?: number
}

/** The clients that a group is kept for, also while none of them is connected. */
export class Roster {
  #prunedMs = -Infinity

  constructor(
    private readonly notes: Notes,
    private readonly meshClock: MeshClock,
  ) {
    for (const [clientId, { lingerMs, leftMs }] of notes.under<Entry>(prefix)) {
      if (leftMs === undefined) this.#leave(clientId, Math.max(lingerMs, missingMs))
    }
    this.#prune()
  }

  /** How long the group must last if everybody leaves now. */
  get remainingMs(): number {
    const { nowMs } = this.meshClock
    return this.notes
      .under<Entry>(prefix)
      .reduce((most, [, { lingerMs, leftMs = nowMs }]) => Math.max(most, leftMs + lingerMs - nowMs), 0)
  }

  heard({ clientId, lingerMs, standing }: Hand): void {
    this.#prune()
    const known = this.notes.get(prefix + clientId) as Entry | undefined
    if (standing === 'active') {
      if (known?.lingerMs !== lingerMs || known.leftMs !== undefined) this.notes.set(prefix + clientId, { lingerMs })
    } else if (standing === 'away' && lingerMs > 0) this.#leave(clientId, lingerMs)
    else this.notes.delete(prefix + clientId)
  }

  missed({ clientId, lingerMs }: Hand): void {
    this.#leave(clientId, Math.max(lingerMs, missingMs))
  }

  #prune(): void {
    const { nowMs } = this.meshClock
    if (nowMs - this.#prunedMs < hour) return
    this.#prunedMs = nowMs
    for (const [clientId, { lingerMs, leftMs = Infinity }] of this.notes.under<Entry>(prefix))
      if (leftMs + lingerMs <= nowMs) this.notes.delete(prefix + clientId)
  }

  #leave(clientId: string, lingerMs: number): void {
    this.notes.set(prefix + clientId, { lingerMs, leftMs: this.meshClock.nowMs } satisfies Entry)
  }
}

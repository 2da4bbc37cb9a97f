import type { Coordinate } from '../../overlay/plane.js'
import { neighboursWith } from '../../overlay/triangulation.js'
import type { Context } from './context.js'
import type { BrokerMessage, MeshTime } from './messages.js'
import { defaultRejoinWaitMs } from './settings.js'

const checkMs = 20

/**
 * After a power cut all nodes come back, but not at the same moment. A node that has just started and misses a former neighbour cannot
 * tell that from a partition, so for `rejoinWaitMs` it does nothing that only an island may do. It does not say that a session or some
 * history is not there, and it acknowledges no single copy.
 */
export class Rejoining {
  isOver = false
  readonly #startMs: number
  /** A neighbour has run for longer than the wait, so whoever is missing there has failed. */
  #hasMetRunningMesh = false

  constructor(private readonly context: Context) {
    this.#startMs = context.clock.nowMs()
  }

  /** Whether its neighbours can learn nothing from whom this node misses. */
  get isFresh(): boolean {
    const { rejoinWaitMs = defaultRejoinWaitMs } = this.context.settings
    return this.context.clock.nowMs() - this.#startMs < rejoinWaitMs
  }

  get hasMetRunningMesh(): boolean {
    return this.#hasMetRunningMesh
  }

  /** Once the overlay has begun to dial. */
  start(): void {
    const { clock, overlay, log } = this.context
    const missing = this.#missing()
    const isThere = overlay.neighbours.length > 0 && (this.#hasMetRunningMesh || overlay.self.leaf === true)
    this.isOver = !this.isFresh || (overlay.isSettled && (isThere || missing.length === 0))
    if (!this.isOver) return void clock.after(checkMs, () => this.start())
    if (!isThere && missing.length > 0) log.warn({ missing }, 'goes on without some neighbours that have not come back')
    overlay.answerDeferred()
  }

  /** Whether an answer from this node could pass for the word of the whole mesh. */
  defers(question: BrokerMessage): boolean {
    return (
      !this.isOver && (question.type === 'stake' || (question.type === 'subscribe' && question.forHistory === true))
    )
  }

  timeArrived({ isFresh = false }: MeshTime, from: Coordinate): void {
    this.#hasMetRunningMesh ||= !isFresh && !this.context.overlay.lodgerAt(from)?.leaf
  }

  /** The names of those that would be neighbours if they were there. */
  #missing(): string[] {
    const { self, neighbours, lost } = this.context.overlay
    return neighboursWith(self, neighbours, lost).flatMap((member) => (lost.includes(member) ? [member.name] : []))
  }
}

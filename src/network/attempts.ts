import type { NodeId } from '../../overlay/member.js'
import type { Cancel, Clock } from '../../overlay/runtime.js'
import { handshakeMs } from './endpoint.js'
import type { Link } from './link.js'

type Role = 'dial' | 'answer'

/** The links that are in the making. */
export class Attempts {
  readonly #pending = new Set<Attempt>()

  constructor(private readonly clock: Clock) {}

  begin(peer: NodeId, role: Role): Attempt {
    return new Attempt(peer, role, this.#pending, this.clock)
  }

  dialTo(peer: NodeId): Attempt | undefined {
    return [...this.#pending].find((attempt) => attempt.peer === peer && attempt.role === 'dial')
  }

  /** Ends the attempts with one peer, or with all. */
  cancel(peer?: NodeId): void {
    for (const attempt of this.#pending) if (peer === undefined || attempt.peer === peer) attempt.fail()
  }
}

/** One handshake. When its time is up, whatever it is waiting for throws. */
export class Attempt {
  /** Whether we have told the other end that we accept it. */
  accepted = false
  readonly ended: Promise<void>
  readonly #controller = new AbortController()
  readonly #cancelDeadline: Cancel
  #announceEnd: (() => void) | undefined

  constructor(
    readonly peer: NodeId,
    readonly role: Role,
    private readonly pending: Set<Attempt>,
    clock: Clock,
  ) {
    pending.add(this)
    this.ended = new Promise((resolve) => (this.#announceEnd = resolve))
    this.#cancelDeadline = clock.after(handshakeMs, () => this.#controller.abort(new Error('No answer came in time')))
  }

  get signal(): AbortSignal {
    return this.#controller.signal
  }

  /** The link is closed unless this attempt succeeds. */
  own(link: Link): void {
    const close = (): void => link.close(this.signal.reason as Error)
    if (this.signal.aborted) close()
    else this.signal.addEventListener('abort', close)
  }

  /** Throws if it is too late for that. */
  succeed(): void {
    this.signal.throwIfAborted()
    this.#end()
  }

  /** False if the attempt had already ended, so that nobody is waiting to hear of it. */
  fail(): boolean {
    const wasPending = this.#end()
    if (wasPending) this.#controller.abort()
    return wasPending
  }

  #end(): boolean {
    this.#cancelDeadline()
    this.#announceEnd?.()
    return this.pending.delete(this)
  }
}

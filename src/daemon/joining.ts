import { setTimeout as sleep } from 'node:timers/promises'
import type { Member } from '../../overlay/member.js'
import { second } from '../../overlay/runtime.js'
import type { Refusal } from '../network/libp2p-transport.js'
import { JoinError } from './errors.js'

const pollMs = 20

/** A node's first contact with its mesh. Unlike a node that has been there before, it cannot settle for being alone. */
export class Joining {
  readonly #refusals = new Map<string, Refusal>()

  constructor(
    private readonly peers: readonly Member[],
    private readonly timeoutMs: number,
    /** It has been there before, but has lost its copy of the policy. */
    private readonly isReturning: boolean,
  ) {}

  refused(refusal: Refusal): void {
    if (this.#refusals.size <= this.peers.length) this.#refusals.set(refusal.by.id, refusal)
  }

  async until(hasJoined: () => boolean, signal: AbortSignal | undefined): Promise<void> {
    const deadlineMs = performance.now() + this.timeoutMs
    while (!hasJoined()) {
      signal?.throwIfAborted()
      const refusals = [...this.#refusals.values()]
      const timedOut = performance.now() > deadlineMs
      // Any other refusal may be one peer's own, so the rest get their turn.
      const final = refusals.find(({ reason }) => ['duplicate', 'position-taken', 'revoked'].includes(reason))
      const refusal = final ?? (timedOut || refusals.length >= this.peers.length ? refusals[0] : undefined)
      if (refusal) throw new JoinError(`The mesh refused this node. ${refusal.text}`)
      if (timedOut) throw this.#unreachable()
      await sleep(pollMs)
    }
  }

  #unreachable(): JoinError {
    if (this.isReturning) {
      return new JoinError(
        "policy.json in the node's folder is missing or damaged, and no node answered that has the mesh's users and seals. " +
          "Start another node first, or copy that file from one's folder.",
      )
    }
    const addresses = this.peers.flatMap((peer) => peer.addresses).join(', ')
    return new JoinError(
      `No node of the mesh answered within ${this.timeoutMs / second} s, at ${addresses}. ` +
        'Check that one of them runs and can be reached from here, then join again with the same invitation.',
    )
  }
}

import { DeniedError } from '../../../overlay/errors.js'
import type { Member } from '../../../overlay/member.js'
import { type Coordinate, sameCoordinate } from '../../../overlay/plane.js'
import { Alarm, minute, pause, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Inspection } from '../inspection.js'
import type { Contents, Edition, PolicyMessage, Proclamation } from './messages.js'

/** Decrees come in bursts when islands merge, and one edition does for all of them. */
const burstMs = 20
const repeatMs = minute
const spreadMs = 10 * second

/** How far a decree has come. The other nodes get it when they are in reach again. */
export interface Reach {
  readonly nodes: number
  /** The names of those that answered, but do not have it yet. */
  readonly behind: readonly string[]
}

/** Brings the policy to every node. A new decree is passed from neighbour to neighbour, and editions show what that has missed. */
export class Herald {
  readonly #announce: Alarm
  #announcedMs: number

  constructor(
    private readonly context: Context,
    private readonly inspection: Inspection,
    public isInformed: boolean,
  ) {
    this.#announcedMs = context.clock.nowMs()
    this.#announce = new Alarm(context.clock, () => {
      this.#announcedMs = context.clock.nowMs()
      this.greet(this.#audience())
    })
  }

  /** Resolves when the nodes in reach have the decree, or after a while. */
  async enact(decree: Uint8Array): Promise<Reach> {
    const { clock, policy } = this.context
    if (!this.#take({ type: 'proclamation', decree, isNews: true }, undefined)) {
      throw new DeniedError("The change is not signed by this mesh's authority. Make it with the mesh's authority.key.")
    }
    const deadlineMs = clock.nowMs() + spreadMs
    for (let waitMs = burstMs; ; waitMs = Math.min(2 * waitMs, second)) {
      await pause(clock, waitMs)
      const { nodes, complete } = await this.inspection.status()
      const behind = nodes.filter((node) => node.policy !== policy.digest).map(({ name }) => name)
      if ((complete && behind.length === 0) || clock.nowMs() >= deadlineMs) return { nodes: nodes.length, behind }
    }
  }

  /** An informed node without decrees has nothing to say. If it lacks any, their holder speaks first. */
  greet(arrived: readonly Member[]): void {
    if (this.context.policy.bytes > 0 || !this.isInformed) for (const { at } of arrived) this.#tell(at)
  }

  received(message: PolicyMessage, from: Coordinate): void {
    if (message.type === 'edition') this.#editionArrived(message, from)
    else if (message.type === 'contents') this.#contentsArrived(message, from)
    else if (!this.#take(message, from)) {
      this.context.counters.forged++
      this.context.log.warn({ from }, "refused a change of the policy that the mesh's authority has not signed")
    }
  }

  tick(): void {
    const pauseMs = this.isInformed ? repeatMs : second
    if (this.context.clock.nowMs() - this.#announcedMs >= pauseMs) this.#announce.within(0)
  }

  #editionArrived({ digest, isInformed }: Edition, from: Coordinate): void {
    if (digest !== this.context.policy.digest) this.#list(from, false)
    else if (this.isInformed && !isInformed) this.#tell(from)
    else if (isInformed && !this.isInformed) {
      this.isInformed = true
      this.#announce.within(0)
    }
  }

  #contentsArrived({ ids, isAnswer }: Contents, from: Coordinate): void {
    const { overlay, policy } = this.context
    const theirs = new Set(ids)
    for (const { id, bytes } of policy.decrees) {
      if (!theirs.has(id)) overlay.sendToNode(from, { type: 'proclamation', decree: bytes, isNews: false })
    }
    if (!isAnswer && ids.some((id) => !policy.has(id))) this.#list(from, true)
  }

  /** Returns false if it is forged. */
  #take(proclamation: Proclamation, from: Coordinate | undefined): boolean {
    const { overlay, policy } = this.context
    const outcome = policy.add(proclamation.decree)
    if (outcome !== 'new') return outcome === 'stale'
    this.#announce.within(burstMs)
    for (const { at } of proclamation.isNews ? this.#audience() : []) {
      if (from === undefined || !sameCoordinate(at, from)) overlay.sendToNode(at, proclamation)
    }
    return true
  }

  #audience(): Member[] {
    const { neighbours, lodgers } = this.context.overlay
    return [...neighbours, ...lodgers]
  }

  #tell(to: Coordinate): void {
    const { overlay, policy } = this.context
    overlay.sendToNode(to, { type: 'edition', digest: policy.digest, isInformed: this.isInformed })
  }

  #list(to: Coordinate, isAnswer: boolean): void {
    const { overlay, policy } = this.context
    overlay.sendToNode(to, { type: 'contents', ids: policy.decrees.map(({ id }) => id), isAnswer })
  }
}

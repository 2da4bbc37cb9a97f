import crc32 from 'crc-32'
import { entry, pages } from '../../overlay/collections.js'
import type { Member, NodeId } from '../../overlay/member.js'
import { type Coordinate, keyOf, sameCoordinate, squaredDistance } from '../../overlay/plane.js'
import { type Context, serials } from './context.js'
import { isEntry } from './delegation/delegation.js'
import { type Covered, type Differs, type Digest, pageBytes, weightOf } from './messages.js'
import { span, without } from './ranges.js'
import { isHeld, type Shelf, type Topic } from './shelf.js'

const bucketCount = 64

interface Notes {
  readonly bucket: number
  hash: number
  revision: number
  /** The partner that is known to have had all of the topic. */
  confirmedBy?: NodeId
  /** The receipt that would confirm it. */
  awaited?: number
  /** The closest that the second node has ever been to where the topic lives. Level 2 takes any farther one for a stand-in, unless one of that pair has been revoked. */
  second?: { readonly of: Coordinate; readonly distance: number; readonly pair: readonly Member[] }
}

/**
 * Keeps the two replicas of each topic alike. Partners compare hashes of all that they share, and exchange summaries
 * only where those differ, so an idle mesh's traffic does not grow with its topics.
 */
export class Digests {
  readonly #notes = new WeakMap<Topic, Notes>()
  readonly #nextReceipt: () => number
  #grouped: { readonly revision: number; readonly groups: Map<Member, Topic[]> } | undefined

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    this.#nextReceipt = serials(context)
  }

  /** Whether a second copy should exist, and is not known to. */
  lacksCopy(topic: Topic): boolean {
    const { partner } = this.context.placement.of(topic.name)
    return this.context.level > 1 && (partner === undefined || this.#notesOn(topic).confirmedBy !== partner.id)
  }

  /** A neighbour on a new link may have lost its disk meanwhile. */
  doubt(arrived: readonly Member[]): void {
    for (const topic of this.shelf.topics.values()) {
      const notes = this.#notesOn(topic)
      if (arrived.some(({ id }) => id === notes.confirmedBy)) notes.confirmedBy = undefined
    }
  }

  /** At level 2, the topic's own two nodes must be noted before one of them fails. */
  topicGrew(name: string): void {
    const topic = this.shelf.topics.get(name)
    if (topic !== undefined && this.context.level === 2) this.#partnerFor(topic)
  }

  compare(): void {
    const stamp = this.shelf.stamp(0)
    for (const [partner, topics] of this.#byPartner()) {
      this.context.overlay.sendToNode(partner.at, { type: 'digest', buckets: this.#hashesOf(topics), stamp })
    }
  }

  digestArrived({ buckets, stamp }: Digest, from: Coordinate): void {
    this.shelf.stamp(stamp)
    const ours = this.#hashesOf(this.#sharedWith(from).topics)
    const differing = ours.flatMap((hash, bucket) => (hash === buckets[bucket] ? [] : [bucket]))
    this.context.overlay.sendToNode(from, { type: 'differs', buckets: differing })
  }

  differsArrived({ buckets }: Differs, from: Coordinate): void {
    const { partner, topics } = this.#sharedWith(from)
    const differing = new Set(buckets)
    const receipt = this.#nextReceipt()
    const [confirmed, doubtful]: [Topic[], Topic[]] = [[], []]
    for (const topic of topics) {
      const notes = this.#notesOn(topic)
      if (!differing.has(notes.bucket)) notes.confirmedBy = partner
      else if (notes.confirmedBy === partner) confirmed.push(topic)
      else {
        notes.awaited = receipt
        doubtful.push(topic)
      }
    }
    this.#offer(from, confirmed, undefined)
    this.#offer(from, doubtful, receipt)
  }

  coveredArrived({ topic: name, receipt }: Covered, from: Coordinate): void {
    const topic = this.shelf.topics.get(name)
    const { partner } = this.context.placement.of(name)
    if (topic === undefined || partner === undefined || !sameCoordinate(partner.at, from)) return
    const notes = this.#notesOn(topic)
    if (notes.awaited === receipt) notes.confirmedBy = partner.id
  }

  #offer(to: Coordinate, topics: readonly Topic[], receipt: number | undefined): void {
    const { overlay } = this.context
    const all = topics.map(({ name }) => this.shelf.summaryOf(name))
    for (const summaries of pages(all, pageBytes, weightOf)) {
      overlay.sendToNode(to, { type: 'offer', holder: overlay.self.at, summaries, leaving: false, receipt })
    }
  }

  #byPartner(): Map<Member, Topic[]> {
    const revision = this.shelf.revision + this.context.placement.revision + this.context.policy.revision
    if (this.#grouped?.revision === revision) return this.#grouped.groups
    const groups = new Map<Member, Topic[]>()
    this.#grouped = { revision, groups }
    for (const topic of this.shelf.topics.values()) {
      const partner = isHeld(topic) ? this.#partnerFor(topic) : undefined
      if (partner !== undefined) entry(groups, partner, () => []).push(topic)
    }
    return groups
  }

  #sharedWith(node: Coordinate): { partner?: NodeId; topics: Topic[] } {
    for (const [{ id, at }, topics] of this.#byPartner()) if (sameCoordinate(at, node)) return { partner: id, topics }
    return { topics: [] }
  }

  /** Level 2 reserves no room for failures, so a stand-in gets what is published meanwhile, but no history. */
  #partnerFor(topic: Topic): Member | undefined {
    const { level, placement, policy } = this.context
    const { at, nodes, partner } = placement.of(topic.name)
    if (level !== 2 || partner === undefined || nodes[1] === undefined) return partner
    const notes = this.#notesOn(topic)
    const distance = squaredDistance(nodes[1].at, at)
    const before = notes.second
    const stands = before && sameCoordinate(before.of, at) && !before.pair.some(({ id }) => policy.isRevoked(id))
    notes.second = stands && before.distance < distance ? before : { of: at, distance, pair: nodes.slice(0, 2) }
    return squaredDistance(partner.at, at) <= notes.second.distance ? partner : undefined
  }

  #hashesOf(topics: readonly Topic[]): number[] {
    const hashes = new Array<number>(bucketCount).fill(0)
    for (const topic of topics) {
      const notes = this.#notesOn(topic)
      if (notes.revision !== topic.revision) Object.assign(notes, { hash: hashOf(topic), revision: topic.revision })
      hashes[notes.bucket] = ((hashes[notes.bucket] ?? 0) + notes.hash) >>> 0
    }
    return hashes
  }

  #notesOn(topic: Topic): Notes {
    return entry(this.#notes, topic, () => ({
      bucket: (crc32.str(topic.name) >>> 0) % bucketCount,
      hash: 0,
      revision: -1,
    }))
  }
}

/** A sum over the delegation and the held ranges, so that their order does not matter. Part of the wire protocol. */
function hashOf({ name, tracks, delegation }: Topic): number {
  const facts = [...tracks].flatMap(([origin, { record, aged = 0 }]) =>
    without(record.held, span(1, aged)).map(({ first, last }) => `${origin}\0${first} ${last}`),
  )
  if (delegation !== undefined && (facts.length > 0 || isEntry(name)))
    facts.push(`${delegation.version} ${keyOf(delegation.at)}`)
  return facts.reduce((sum, fact) => {
    // A CRC is linear, so like changes to two tracks could cancel in the sum. Multiplying breaks that.
    const mixed = Math.imul(crc32.str(`${name}\0${fact}`), 0x9e3779b1)
    return (sum + (mixed ^ (mixed >>> 15))) >>> 0
  }, 0)
}

import crc32 from 'crc-32'
import { entry, pages } from '../../overlay/collections.js'
import type { Member, NodeId } from '../../overlay/member.js'
import { type Coordinate, keyOf, sameCoordinate, squaredDistance } from '../../overlay/plane.js'
import { isHeld, type Topic } from './catalogue.js'
import { type Context, serials } from './context.js'
import { isEntry } from './delegation/delegation.js'
import { DigestRounds } from './digest-rounds.js'
import { type Covered, type Differs, type Digest, type Offer, pageBytes, weightOf } from './messages.js'
import { span, without } from './ranges.js'
import type { Shelf } from './shelf.js'

const bucketCount = 64
/** To one partner in one round. The rest wait for the next. */
const offersPerRound = 4096
/**
 * A bucket that goes on differing is offered whole, once it has earned a summary for each of its topics. It earns this many in
 * a round. A `busy` one mostly differs by what is in flight. What a `quiet` one earns is halved with each offer that was in vain.
 */
const earnings = { busy: 4, quiet: 256, least: 1 }

/** A topic's part in the comparison with its other replica. */
export interface Comparison {
  bucket: Bucket | undefined
  hash: number
  /** The topic's, when that was taken. */
  revision: number
  /** The partner that is known to have had all of the topic. */
  confirmedBy: NodeId | undefined
  /** Whether it counts in the shortfall. */
  isShort: boolean
  /** The closest that the second node has ever been to where the topic lives. Level 2 takes any farther one for a stand-in, unless one of that pair has been revoked. */
  second: { readonly of: Coordinate; readonly distance: number; readonly pair: readonly Member[] } | undefined
}

/** Those of the topics shared with one partner whose names hash alike. */
interface Bucket {
  readonly partner: Member
  readonly index: number
  readonly topics: Set<Topic>
  /** The sum of their hashes. */
  hash: number
  /** Those that may explain a difference, and have not been offered since. */
  readonly suspects: Set<Topic>
  /** The receipts that would confirm a topic. */
  receipts: number[]
  /** Whether some are not confirmed, for all that is known without looking. */
  hasDoubts: boolean
  credit: number
  vainOffers: number
}

/**
 * Keeps the two replicas of each topic alike. Partners compare hashes of all that they share, so an idle mesh's traffic does not
 * grow with its topics. Where those differ, they offer each other what has changed, and only after that the rest.
 */
export class Digests {
  /** How many of the topics that this node answers for should have a second copy, and are not known to. */
  #shortfall = 0
  readonly #buckets = new Map<NodeId, Map<number, Bucket>>()
  readonly #changed = new Set<Topic>()
  readonly #rounds = new DigestRounds()
  readonly #nextReceipt: () => number

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    this.#nextReceipt = serials(context)
  }

  get shortfall(): number {
    this.#catchUp()
    return this.#shortfall
  }

  topicChanged(topic: Topic): void {
    this.#changed.add(topic)
    // At level 2, the topic's own two nodes must be noted before one of them fails.
    if (this.context.level === 2) this.#partnerFor(topic)
  }

  /** Its partner may be another now. One that has `arrived` on a new link may have lost its disk meanwhile. */
  review(topic: Topic, arrived: ReadonlySet<NodeId>): void {
    const comparison = comparisonOf(topic)
    if (comparison.confirmedBy !== undefined && arrived.has(comparison.confirmedBy)) {
      comparison.confirmedBy = undefined
      this.shelf.forgetPartnerFloors(topic)
    }
    const bucket = this.#file(topic)
    if (bucket !== undefined && arrived.has(bucket.partner.id)) this.#countShortfall(topic, true)
  }

  viewChanged(): void {
    this.#rounds.reset()
  }

  compare(): void {
    const stamp = this.shelf.stamp(0)
    this.#catchUp()
    for (const buckets of this.#buckets.values()) {
      const [first] = buckets.values()
      if (first && this.#rounds.isDue(first.partner.id))
        this.context.overlay.sendToNode(first.partner.at, { type: 'digest', buckets: hashesOf(buckets), stamp })
    }
  }

  digestArrived({ buckets, stamp }: Digest, from: Coordinate): void {
    this.shelf.stamp(stamp)
    const shared = this.#sharedWith(from)
    const ours = hashesOf(shared)
    const differing = ours.flatMap((hash, index) => (hash === buckets[index] ? [] : [index]))
    const [first] = shared.values()
    if (first && differing.length > 0) this.#rounds.changed(first.partner.id)
    this.context.overlay.sendToNode(from, { type: 'differs', buckets: differing })
  }

  differsArrived({ buckets }: Differs, from: Coordinate): void {
    const differing = new Set(buckets)
    const receipt = this.#nextReceipt()
    const [confirmed, doubtful]: [Topic[], Topic[]] = [[], []]
    const shared = [...this.#sharedWith(from).values()]
    const isHeeded = shared[0] !== undefined && this.#rounds.answered(shared[0].partner.id, differing.size === 0)
    for (const bucket of shared) if (!differing.has(bucket.index)) this.#agreed(bucket)
    const disputed = isHeeded ? shared.filter(({ index }) => differing.has(index)) : []
    for (const bucket of disputed) {
      this.#widenIfEarned(bucket)
      bucket.receipts = [receipt, ...bucket.receipts.slice(0, 7)]
      let room = offersPerRound / disputed.length
      for (const topic of bucket.suspects) {
        if (room-- <= 0) break
        bucket.suspects.delete(topic)
        ;(topic.comparison?.confirmedBy === bucket.partner.id ? confirmed : doubtful).push(topic)
      }
    }
    this.#offer(from, confirmed, undefined)
    this.#offer(from, doubtful, receipt)
  }

  /** With unequal retention the two hold different ranges for good. They agree above the higher floor. */
  offerArrived({ holder, summaries, leaving }: Offer): void {
    for (const { topic: name, tracks } of leaving ? [] : summaries) {
      const topic = this.shelf.topics.get(name)
      const partner = topic?.comparison?.bucket?.partner
      if (topic === undefined || partner === undefined || !sameCoordinate(partner.at, holder)) continue
      for (const { origin, floor } of tracks) if (this.shelf.notePartnerFloor(topic, origin, floor)) this.#rehash(topic)
    }
  }

  coveredArrived({ topic: name, receipt }: Covered, from: Coordinate): void {
    const topic = this.shelf.topics.get(name)
    const bucket = topic?.comparison?.bucket
    if (!topic || !bucket?.receipts.includes(receipt) || !sameCoordinate(bucket.partner.at, from)) return
    bucket.vainOffers = 0
    this.#confirm(topic, bucket.partner)
  }

  #agreed(bucket: Bucket): void {
    if (bucket.hasDoubts) for (const topic of bucket.topics) this.#confirm(topic, bucket.partner)
    bucket.suspects.clear()
    bucket.hasDoubts = false
    bucket.credit = bucket.vainOffers = 0
  }

  #confirm(topic: Topic, { id }: Member): void {
    comparisonOf(topic).confirmedBy = id
    this.#countShortfall(topic)
  }

  /** An offer may have been lost, or the partner may have lost something that has not changed here. */
  #widenIfEarned(bucket: Bucket): void {
    const isQuiet = bucket.suspects.size === 0
    bucket.credit += isQuiet ? Math.max(earnings.least, earnings.quiet / 2 ** bucket.vainOffers) : earnings.busy
    if (bucket.credit < bucket.topics.size) return
    for (const topic of bucket.topics) bucket.suspects.add(topic)
    bucket.credit = 0
    if (isQuiet) bucket.vainOffers++
  }

  #offer(to: Coordinate, topics: readonly Topic[], receipt: number | undefined): void {
    const { overlay } = this.context
    const all = topics.map(({ name }) => this.shelf.summaryOf(name, 'with floors'))
    for (const summaries of pages(all, pageBytes, weightOf)) {
      overlay.sendToNode(to, { type: 'offer', holder: overlay.self.at, summaries, leaving: false, receipt })
    }
  }

  #sharedWith(node: Coordinate): ReadonlyMap<number, Bucket> {
    this.#catchUp()
    for (const buckets of this.#buckets.values()) {
      const [first] = buckets.values()
      if (first && sameCoordinate(first.partner.at, node)) return buckets
    }
    return new Map()
  }

  #catchUp(): void {
    for (const topic of this.#changed) this.#file(topic)?.suspects.add(topic)
    this.#changed.clear()
  }

  /** Puts the topic into the bucket where it belongs now, and returns that. */
  #file(topic: Topic): Bucket | undefined {
    const comparison = comparisonOf(topic)
    const partner = isHeld(topic) || topic.tracks.size > 0 ? this.#partnerFor(topic) : undefined
    if (comparison.bucket?.partner.id !== partner?.id) {
      this.#leaveBucket(topic)
      if (partner !== undefined) (comparison.bucket = this.#bucketFor(topic, partner)).topics.add(topic)
    }
    const { bucket } = comparison
    if (bucket !== undefined) this.#rounds.changed(bucket.partner.id)
    this.#rehash(topic)
    this.#countShortfall(topic)
    if (bucket !== undefined && comparison.confirmedBy !== bucket.partner.id) {
      bucket.hasDoubts = true
      bucket.suspects.add(topic)
    }
    return bucket
  }

  #bucketFor({ name }: Topic, partner: Member): Bucket {
    const index = (crc32.str(name) >>> 0) % bucketCount
    const buckets = entry(this.#buckets, partner.id, () => new Map<number, Bucket>())
    return entry(buckets, index, () => ({
      partner,
      index,
      topics: new Set<Topic>(),
      hash: 0,
      suspects: new Set<Topic>(),
      receipts: [],
      hasDoubts: false,
      credit: 0,
      vainOffers: 0,
    }))
  }

  #leaveBucket(topic: Topic): void {
    const comparison = comparisonOf(topic)
    const { bucket } = comparison
    if (bucket === undefined) return
    this.#rounds.changed(bucket.partner.id)
    bucket.hash = (bucket.hash - comparison.hash) | 0
    bucket.topics.delete(topic)
    bucket.suspects.delete(topic)
    comparison.bucket = undefined
    comparison.hash = 0
    this.shelf.forgetPartnerFloors(topic)
    const buckets = this.#buckets.get(bucket.partner.id)
    if (bucket.topics.size === 0) buckets?.delete(bucket.index)
    if (buckets?.size === 0) this.#buckets.delete(bucket.partner.id)
  }

  #rehash(topic: Topic): void {
    const comparison = comparisonOf(topic)
    const { bucket, hash } = comparison
    if (bucket === undefined) return
    comparison.hash = hashOf(topic)
    comparison.revision = topic.revision
    bucket.hash = (bucket.hash - hash + comparison.hash) | 0
  }

  /** The primary counts a topic. So does a secondary that has been apart from it, since the primary may not know of the topic. */
  #countShortfall(topic: Topic, wasApart = comparisonOf(topic).isShort): void {
    const comparison = comparisonOf(topic)
    const { isPrimary, isReplica, partner } = this.context.placement.of(topic.name)
    const lacksCopy = this.context.level > 1 && (partner === undefined || comparison.confirmedBy !== partner.id)
    const isShort = topic.bytes > 0 && (isPrimary || (isReplica && wasApart)) && lacksCopy
    this.#shortfall += Number(isShort) - Number(comparison.isShort)
    comparison.isShort = isShort
  }

  /** Level 2 reserves no room for failures, so a stand-in gets what is published meanwhile, but no history. */
  #partnerFor(topic: Topic): Member | undefined {
    const { level, placement, policy } = this.context
    const { at, nodes, partner } = placement.of(topic.name)
    if (level !== 2 || partner === undefined || nodes[1] === undefined) return partner
    const comparison = comparisonOf(topic)
    const distance = squaredDistance(nodes[1].at, at)
    const before = comparison.second
    const stands = before && sameCoordinate(before.of, at) && !before.pair.some(({ id }) => policy.isRevoked(id))
    comparison.second = stands && before.distance < distance ? before : { of: at, distance, pair: nodes.slice(0, 2) }
    return squaredDistance(partner.at, at) <= comparison.second.distance ? partner : undefined
  }
}

/** Whether the other replica has agreed with all that is held of the topic now, as far as a round of comparing can tell. */
export function isSameAtPartner(topic: Topic): boolean {
  const { bucket, confirmedBy, revision } = comparisonOf(topic)
  return (
    bucket !== undefined &&
    confirmedBy === bucket.partner.id &&
    revision === topic.revision &&
    !bucket.suspects.has(topic)
  )
}

function comparisonOf(topic: Topic): Comparison {
  return (topic.comparison ??= {
    bucket: undefined,
    hash: 0,
    revision: -1,
    confirmedBy: undefined,
    isShort: false,
    second: undefined,
  })
}

function hashesOf(buckets: ReadonlyMap<number, Bucket>): number[] {
  return Array.from({ length: bucketCount }, (_, index) => (buckets.get(index)?.hash ?? 0) >>> 0)
}

/** A sum over the delegation and the held ranges, so that their order does not matter. Part of the wire protocol. */
function hashOf({ name, tracks, delegation }: Topic): number {
  const facts = [...tracks].flatMap(({ record, aged = 0, partnerFloor = 0 }) =>
    without(record.held, span(1, Math.max(aged, partnerFloor))).map(
      ({ first, last }) => `${record.origin}\0${first} ${last}`,
    ),
  )
  if (delegation !== undefined && (facts.length > 0 || isEntry(name)))
    facts.push(`${delegation.version} ${keyOf(delegation.at)}`)
  return facts.reduce((sum, fact) => {
    // A CRC is linear, so like changes to two tracks could cancel in the sum. Multiplying breaks that.
    const mixed = Math.imul(crc32.str(`${name}\0${fact}`), 0x9e3779b1)
    return (sum + (mixed ^ (mixed >>> 15))) | 0
  }, 0)
}

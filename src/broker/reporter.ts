import { pages } from '../../overlay/collections.js'
import type { Meter } from './balancing/meter.js'
import { OwnShares } from './balancing/own-shares.js'
import type { Context } from './context.js'
import { entryOf } from './delegation/delegation.js'
import type { Moves } from './delegation/moves.js'
import type { Digests } from './digests.js'
import type { Feeds } from './feeds.js'
import type { Handovers } from './handovers.js'
import {
  type List,
  type Listing,
  type Locate,
  type Located,
  pageBytes,
  type Recall,
  type Recollection,
  type Report,
} from './messages.js'
import type { Traffic } from './namespace/traffic.js'
import type { Room } from './room.js'
import type { Shelf, Topic } from './shelf.js'
import type { Tenancy } from './tenancy.js'

export interface ReporterParts {
  readonly shelf: Shelf
  readonly meter: Meter
  readonly moves: Moves
  readonly handovers: Handovers
  readonly digests: Digests
  readonly tenancy: Tenancy
  readonly traffic: Traffic
  readonly feeds: Feeds
  readonly room: Room
}

/** Answers for this node when the mesh is asked about itself. */
export class Reporter {
  constructor(
    private readonly context: Context,
    private readonly parts: ReporterParts,
  ) {}

  report(): Report {
    const { overlay, placement, counters, settings, policy, stock, clock } = this.context
    const { shelf, meter, digests, tenancy, room } = this.parts
    const led = this.#led()
    const shares = new OwnShares()
    for (const { name } of led) shares.set(name, placement.of(name).nodes, meter.loadOf(name))
    shares.setStock(overlay.self, meter.stockLoad)
    return {
      type: 'report',
      member: overlay.self,
      neighbours: overlay.hasCell ? overlay.neighbours.map(({ id }) => id) : [],
      settled: overlay.isSettled,
      hasCell: overlay.hasCell,
      drained: tenancy.isDrained,
      diskFailing: shelf.isFailing,
      topics: [...shelf.topics.values()].filter(({ bytes }) => bytes > 0).length,
      bytes: shelf.bytes,
      capacity: meter.knownCapacity,
      metric: settings.metric,
      paused: shelf.pause?.paused ?? false,
      policy: policy.digest,
      namespaceLoad: this.parts.traffic.load,
      storeFilters: stock.filters,
      storeBytes: stock.bytes,
      shares: shares.list(),
      shortfall: led.filter((topic) => digests.lacksCopy(topic)).length,
      lost: overlay.lost.map(({ id, name }) => ({ id, name })),
      fullness: room.fullness,
      diskFullness: shelf.diskFullness,
      wallMs: clock.wallMs(),
      counters: { ...counters },
    }
  }

  located({ topic, at }: Locate): Located {
    const { shelf, moves, handovers, feeds } = this.parts
    return {
      type: 'located',
      nodes: this.context.overlay.closest(at, 3).map(({ id }) => id),
      listed: shelf.topics.get(entryOf(topic))?.delegation,
      isMoving: moves.has(topic) || handovers.isDue(topic),
      tracks: shelf.summaryOf(topic).tracks,
      rate: feeds.rates.of(topic),
      twigs: feeds.twigsOf(topic),
    }
  }

  listings({ limit }: List): Listing[] {
    const topics = this.#led().map(({ name: topic, bytes }) => {
      const { at, nodes, delegation } = this.context.placement.of(topic)
      const pinned = delegation?.pinned ?? false
      return { topic, load: this.parts.meter.loadOf(topic), bytes, at, pinned, nodes: nodes.map(({ id }) => id) }
    })
    const heaviest = topics.sort((a, b) => b.load - a.load).slice(0, limit)
    return pages(heaviest, pageBytes, ({ topic }) => topic.length + 200).map((page) => ({
      type: 'listing',
      topics: page,
    }))
  }

  recollections({ limit }: Recall): Recollection[] {
    const all = pages(this.parts.moves.latest(limit), pageBytes, ({ topic }) => topic.length + 200)
    return all.map((moves) => ({ type: 'recollection', moves }))
  }

  #led(): Topic[] {
    const { placement } = this.context
    return [...this.parts.shelf.topics.values()].filter(({ name, bytes }) => bytes > 0 && placement.of(name).isPrimary)
  }
}

import type { Member } from '../../../overlay/member.js'
import { type Coordinate, keyOf, sameCoordinate } from '../../../overlay/plane.js'
import { hour } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'

/** A node makes no split beyond these, and hears of no more than four times as many. */
const maxSplits = 256
/** Should a split come back after that, it is only joined again. */
const joinedMs = hour

/** Names that have been taken from their part, and live at a coordinate of their own. */
export interface Split {
  /** From the mesh's clock. With `at` it names the split, and of two splits with a name, the later has it. */
  readonly stamp: number
  readonly at: Coordinate
  /** None once it has been joined again. */
  readonly names: readonly string[]
}

export interface Splits {
  readonly type: 'splits'
  readonly splits: readonly Split[]
  /** These are all that the sender knows, and it is to be told the rest. */
  readonly isGreeting: boolean
}

export interface Part {
  readonly at: Coordinate
  readonly names: string[]
  /** Undefined for what is left of a connected part of the graph. */
  readonly split: Split | undefined
}

export interface NamespacePart {
  readonly at: readonly [x: number, y: number]
  readonly names: readonly string[]
}

/**
 * Where each name belongs: with the rest of its connected part, at the home of that part's oldest name, unless a split has taken it.
 * Splits pass from neighbour to neighbour and are not stored. Delivery does not depend on them, so a mesh that has lost them only
 * joins its parts, and splits again if it must.
 */
export class Seating {
  readonly #splits = new Map<string, { readonly split: Split; readonly heardMs: number }>()
  #changes = 0
  #plan: { readonly revision: number; readonly parts: readonly Part[] } | undefined

  constructor(private readonly context: Context) {}

  get revision(): number {
    return this.#changes + this.context.namespace.revision
  }

  get parts(): readonly Part[] {
    if (this.#plan?.revision !== this.revision) this.#plan = { revision: this.revision, parts: this.#seat() }
    return this.#plan.parts
  }

  /** The earliest first. */
  get splits(): Split[] {
    return this.#all()
      .filter(({ names }) => names.length > 0)
      .sort((a, b) => a.stamp - b.stamp || keyOf(a.at) - keyOf(b.at))
  }

  get maySplit(): boolean {
    return this.#splits.size < maxSplits
  }

  describe(): NamespacePart[] {
    return this.parts.filter(({ names }) => names.length > 0).map(({ at, names }) => ({ at: [at.x, at.y], names }))
  }

  split(names: readonly string[], at: Coordinate): void {
    const stamp = this.context.meshClock.stamp(Math.max(0, ...this.#all().map((split) => split.stamp)))
    this.#learn([{ stamp, at, names }], undefined)
  }

  join(split: Split): void {
    this.#learn([{ ...split, names: [] }], undefined)
  }

  greet(arrived: readonly Member[]): void {
    const { overlay, namespace } = this.context
    if (this.#splits.size === 0 && (overlay.hasCell || namespace.graph.names.length === 0)) return
    for (const { at } of arrived) overlay.sendToNode(at, { type: 'splits', splits: this.#all(), isGreeting: true })
  }

  splitsArrived({ splits, isGreeting }: Splits, from: Coordinate): void {
    this.#learn(splits, from)
    const theirs = new Map(splits.map((split) => [nameOf(split), split]))
    const rest = isGreeting ? this.#all().filter((split) => isNews(split, theirs.get(nameOf(split)))) : []
    if (rest.length > 0) this.context.overlay.sendToNode(from, { type: 'splits', splits: rest, isGreeting: false })
  }

  tick(): void {
    const nowMs = this.context.clock.nowMs()
    for (const [name, { split, heardMs }] of this.#splits) {
      if (split.names.length === 0 && nowMs - heardMs > joinedMs) this.#splits.delete(name)
    }
  }

  #all(): Split[] {
    return Array.from(this.#splits.values(), ({ split }) => split)
  }

  #learn(splits: readonly Split[], from: Coordinate | undefined): void {
    const { overlay, clock } = this.context
    const news = splits.filter((split) => {
      const known = this.#splits.get(nameOf(split))?.split
      if (!isNews(split, known) || (known === undefined && this.#splits.size >= 4 * maxSplits)) return false
      return this.#splits.set(nameOf(split), { split, heardMs: clock.nowMs() })
    })
    if (news.length === 0) return
    this.#changes++
    for (const { at } of [...overlay.neighbours, ...overlay.lodgers]) {
      if (from === undefined || !sameCoordinate(at, from))
        overlay.sendToNode(at, { type: 'splits', splits: news, isGreeting: false })
    }
  }

  #seat(): Part[] {
    const { namespace, placement } = this.context
    const halves = this.splits.map((split): Part => ({ at: split.at, names: [], split }))
    const taken = new Map(halves.flatMap((half) => half.split?.names.map((name) => [name, half] as const) ?? []))
    const wholes = namespace.graph.components().map((names) => {
      const whole: Part = { at: placement.of(names[0] ?? '').home, names: [], split: undefined }
      for (const name of names) (taken.get(name) ?? whole).names.push(name)
      return whole
    })
    return [...wholes, ...halves]
  }
}

function nameOf({ stamp, at }: Split): string {
  return `${stamp} ${keyOf(at)}`
}

function isNews(split: Split, known: Split | undefined): boolean {
  return known === undefined || (known.names.length > 0 && split.names.length === 0)
}

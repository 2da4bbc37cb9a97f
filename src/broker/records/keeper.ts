import { entry } from '../../../overlay/collections.js'
import { messageOf } from '../../../overlay/errors.js'
import { minute, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import { Deadlines } from '../deadlines.js'
import type { Origin } from '../run.js'
import type { Shelf } from '../shelf.js'
import { type AgedValue, valuesIn } from '../values.js'
import { headerIn } from './format.js'
import { isKeeperLine, liveLinesIn } from './lines.js'
import { isRecord } from './names.js'
import type { RollCall } from './roll-call.js'
import type { Tenures } from './tenures.js'

const choresAtOnce = 64
/** After a start, the rest of the mesh may be on its way back too. */
const graceMs = 4 * second
/** Its holder's death, its will and its expiry take one each. After more, a topic is stuck, and it is tried once a minute. */
const promptAdoptions = 4

/** What matters of a record's header, as of one revision of its topic. */
interface Watch {
  revision: number
  lines: number
  /** Since a gateway last held it, and when the last of them began. */
  adoptions: number
  adoptedMs: number
  holder?: Origin | undefined
  hasWill?: boolean
  /** When a released record's will is due, or the record expires. */
  dueMs: number
}

/**
 * The primary of a record does for it what no gateway is there to do. When the holder is gone, a will is due, the record expires
 * or it has several lines, the keeper claims it and releases it again, which does the rest.
 */
export class Keeper {
  readonly #watches = new Map<string, Watch>()
  /** When to look at a record again, other than when it changes or its holder goes. */
  readonly #deadlines = new Deadlines<string>()
  /** The records that this node leads, by the gateway that holds them. */
  readonly #held = new Map<Origin, Record<'withWill' | 'without', Set<string>>>()
  readonly #chores = new Map<string, (done: () => void) => void>()
  readonly #busy = new Set<string>()
  readonly #startMs: number

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
    private readonly tenures: Tenures,
    private readonly rollCall: RollCall,
  ) {
    this.#startMs = context.clock.nowMs() + graceMs
  }

  /** The record has changed, or this node may have become its primary. */
  topicChanged(topic: string): void {
    if (!isRecord(topic)) return
    entry(this.#watches, topic, () => ({ revision: -1, lines: 0, adoptions: 0, adoptedMs: 0, dueMs: Infinity }))
    this.#deadlines.set(topic, 0)
  }

  tick(): void {
    this.rollCall.tick()
    for (const [holder, { withWill, without }] of this.#held) {
      if (withWill.size + without.size === 0) this.#held.delete(holder)
      else if (this.rollCall.isGone(holder, withWill.size > 0))
        for (const topic of [...withWill, ...without]) this.#deadlines.set(topic, 0)
    }
    for (const topic of this.#deadlines.takeDue(this.context.clock.nowMs())) this.#look(topic)
    this.#work()
  }

  #look(topic: string): void {
    const { clock, placement } = this.context
    const watch = this.#watches.get(topic)
    if (watch === undefined) return
    const revision = this.shelf.topics.get(topic)?.revision
    const held = watch.holder === undefined ? undefined : this.#held.get(watch.holder)
    for (const topics of held ? [held.withWill, held.without] : []) topics.delete(topic)
    this.#chores.delete(topic)
    if (revision === undefined || !placement.of(topic).isPrimary) return void this.#watches.delete(topic)
    if (revision !== watch.revision)
      return void this.#chores.set(topic, (done) => void this.#read(topic, watch).then(done))
    const isStuck = watch.adoptions >= promptAdoptions
    const restsUntilMs = Math.max(this.#startMs, isStuck ? watch.adoptedMs + minute : 0)
    if (!this.#isDue(watch)) this.#await(topic, watch)
    else if (clock.nowMs() >= restsUntilMs) this.#chores.set(topic, (done) => this.#adopt(topic, watch, done))
    else {
      this.#await(topic, watch)
      this.#deadlines.set(topic, restsUntilMs)
    }
  }

  #await(topic: string, { holder, hasWill, dueMs }: Watch): void {
    if (holder === undefined) return this.#deadlines.set(topic, dueMs)
    const held = entry(this.#held, holder, () => ({ withWill: new Set<string>(), without: new Set<string>() }))
    held[hasWill ? 'withWill' : 'without'].add(topic)
  }

  #isDue({ lines, holder, hasWill = false, dueMs }: Watch): boolean {
    if (lines > 1) return true
    return holder === undefined ? this.context.clock.nowMs() >= dueMs : this.rollCall.isGone(holder, hasWill)
  }

  #work(): void {
    for (const [topic, chore] of this.#chores) {
      if (this.#busy.size >= choresAtOnce) return
      this.#chores.delete(topic)
      if (this.#busy.has(topic)) continue
      this.#busy.add(topic)
      chore(() => {
        this.#busy.delete(topic)
        this.#deadlines.set(topic, 0)
        this.#work()
      })
    }
  }

  async #read(topic: string, watch: Watch): Promise<void> {
    const { clock, log } = this.context
    const values = liveLinesIn(valuesIn(this.shelf.summaryOf(topic).tracks))
    const [value] = values
    watch.revision = this.shelf.topics.get(topic)?.revision ?? -1
    watch.lines = values.length
    if (value === undefined) return void this.#watches.delete(topic)
    try {
      Object.assign(watch, await this.#dutyOf(topic, value, clock.nowMs() - value.ageMs))
    } catch (error) {
      Object.assign(watch, { holder: undefined, dueMs: clock.nowMs() + minute })
      log.error({ topic, cause: messageOf(error) }, 'cannot read a record')
    }
  }

  async #dutyOf(topic: string, { track, stamp, line }: AgedValue, writtenMs: number): Promise<Partial<Watch>> {
    const [stored] = await this.shelf.read({ topic, origin: track }, stamp, 1)
    if (stored === undefined) return { revision: -1 }
    const { holder, wills, expiryMs } = headerIn({ ageMs: 0, ...stored })
    const dueMs = writtenMs + Math.min(expiryMs, ...wills.map(({ delayMs }) => delayMs))
    return { holder: holder?.boot, hasWill: wills.length > 0, dueMs, ...(!isKeeperLine(line) && { adoptions: 0 }) }
  }

  #adopt(topic: string, watch: Watch, done: () => void): void {
    watch.adoptions++
    watch.adoptedMs = this.context.clock.nowMs()
    try {
      const manner = watch.lines > 1 ? 'merge' : 'polite'
      const tenure = this.tenures.claim(
        topic,
        manner,
        { isClean: false, expiryMs: 0 },
        {
          held: () => tenure.release({ withWill: true }),
          lost: () => undefined,
          ended: done,
        },
      )
    } catch (error) {
      this.context.log.error({ topic, cause: messageOf(error) }, 'cannot look after a record')
      this.context.clock.after(second, done)
    }
  }
}

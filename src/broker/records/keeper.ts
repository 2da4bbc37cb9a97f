import { entry } from '../../../overlay/collections.js'
import { messageOf } from '../../../overlay/errors.js'
import { minute, second } from '../../../overlay/runtime.js'
import type { Context } from '../context.js'
import type { Origin } from '../run.js'
import type { Shelf } from '../shelf.js'
import { type AgedValue, hasLapsed, valuesIn } from '../values.js'
import { headerIn } from './format.js'
import { keeperLine } from './inheritance.js'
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
    for (const topic of shelf.topics.keys()) this.topicGrew(topic)
  }

  topicGrew(topic: string): void {
    if (isRecord(topic))
      entry(this.#watches, topic, () => ({ revision: -1, lines: 0, adoptions: 0, adoptedMs: 0, dueMs: Infinity }))
  }

  tick(): void {
    const { clock, placement } = this.context
    this.rollCall.tick()
    this.#chores.clear()
    for (const [topic, watch] of this.#watches) {
      const revision = this.shelf.topics.get(topic)?.revision
      if (revision === undefined) this.#watches.delete(topic)
      else if (!placement.of(topic).isPrimary) continue
      else if (this.#isDue(watch) && revision === watch.revision && clock.nowMs() >= this.#startMs) {
        this.#chores.set(topic, (done) => this.#adopt(topic, watch, done))
      } else if (revision !== watch.revision)
        this.#chores.set(topic, (done) => void this.#read(topic, watch).then(done))
    }
    this.#work()
  }

  #isDue({ lines, holder, hasWill = false, dueMs, adoptions, adoptedMs }: Watch): boolean {
    if (adoptions >= promptAdoptions && this.context.clock.nowMs() - adoptedMs < minute) return false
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
        this.#work()
      })
    }
  }

  async #read(topic: string, watch: Watch): Promise<void> {
    const { clock, log } = this.context
    const values = valuesIn(this.shelf.summaryOf(topic).tracks).filter((value) => !hasLapsed(value))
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
    const { holder, wills, expiryMs } = headerIn({ ...stored, ageMs: 0 })
    const dueMs = writtenMs + Math.min(expiryMs, ...wills.map(({ delayMs }) => delayMs))
    return { holder: holder?.boot, hasWill: wills.length > 0, dueMs, ...(line !== keeperLine && { adoptions: 0 }) }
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

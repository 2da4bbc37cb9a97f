import { InputError } from '../../overlay/errors.js'
import type { Coordinate } from '../../overlay/plane.js'
import { Alarm, type Cancel } from '../../overlay/runtime.js'
import { type Entry, packBody, packedSize, packProperties } from './body.js'
import type { Caches } from './caches.js'
import type { Context } from './context.js'
import type { FullTopics } from './full-topics.js'
import type { Content, Publisher } from './gateway.js'
import type { Rewind, Stored } from './messages.js'
import { OutgoingTrack } from './outgoing-track.js'
import { Patience } from './patience.js'
import { bytesOf, type Origin, runBytesLimit } from './run.js'
import { messageBytesLimit } from './settings.js'
import { checkTopic } from './topics.js'

const maxTracks = 131_072
const shortestTimeoutMs = 250
const overdueCheckMs = 50

/** The messages of one topic that have come in this turn. */
interface Draft {
  readonly entries: Entry[]
  readonly acknowledgements: (() => void)[]
  readonly retain: boolean
  readonly expirySeconds: number | undefined
  bytes: number
}

/** This node as an origin. It gathers each turn's messages into runs, and keeps them until they are acknowledged. */
export class Outbox {
  readonly #tracks = new Map<string, OutgoingTrack>()
  readonly #drafts = new Map<OutgoingTrack, Draft>()
  readonly #waiting = new Set<OutgoingTrack>()
  readonly #awaitingRoom = new Set<() => void>()
  readonly #awaitingEmpty: (() => void)[] = []
  readonly #patience = new Patience(shortestTimeoutMs)
  readonly #endOfTurn: Alarm
  readonly #overdueCheck: Alarm
  #origin: Origin
  #bytes = 0
  #connections = 0

  constructor(
    private readonly context: Context,
    private readonly newOrigin: () => Origin,
    private readonly fullTopics: FullTopics,
    private readonly caches: Caches,
  ) {
    this.#origin = newOrigin()
    this.#endOfTurn = new Alarm(context.clock, () => {
      for (const [track, draft] of this.#drafts) this.#seal(track, draft)
    })
    this.#overdueCheck = new Alarm(context.clock, () => {
      for (const track of this.#waiting) track.probeIfOverdue()
      if (this.#waiting.size > 0) this.#overdueCheck.within(overdueCheckMs)
    })
  }

  get isFull(): boolean {
    return this.#bytes >= this.context.settings.outboxBytes
  }

  whenRoom(resume: () => void): Cancel {
    if (!this.isFull) return this.context.clock.after(0, resume)
    const waiter = (): void => resume()
    this.#awaitingRoom.add(waiter)
    return () => this.#awaitingRoom.delete(waiter)
  }

  whenEmpty(): Promise<void> {
    return this.#bytes === 0 ? Promise.resolve() : new Promise((resolve) => this.#awaitingEmpty.push(resolve))
  }

  publisher(): Publisher {
    const connection = ++this.#connections
    let ordinal = 0
    return {
      publish: (topic, content, acknowledged) => {
        const { qos, payload } = content
        const properties = packProperties(content.properties)
        const bytes = payload.length + properties.length
        if (bytes > messageBytesLimit) {
          throw new InputError(`A message may have ${messageBytesLimit} bytes, but this has ${bytes}. Split it.`)
        }
        const expirySeconds = content.properties?.expirySeconds ?? 0
        if (expirySeconds >>> 0 !== expirySeconds) {
          throw new InputError(`A message's expiry is a whole number of seconds below 2^32, not ${expirySeconds}.`)
        }
        this.fullTopics.check(topic)
        const track = this.#tracks.get(topic) ?? this.#startTrack(topic)
        this.#add(track, { qos, connection, ordinal: ++ordinal, properties, payload }, content, acknowledged)
      },
    }
  }

  storedArrived(stored: Stored, replica: Coordinate): void {
    const { counters, level, clock } = this.context
    const track = this.#tracks.get(stored.topic)
    if (track?.origin !== stored.origin) return
    const safe = track.stored(stored, replica)
    if (!track.isWaiting) this.#waiting.delete(track)
    for (const { run, copies, acknowledgements, takenMs } of safe) {
      // The origin never learns the stamp, and readers need none.
      this.caches.acknowledged({ run, stamp: 0, ageMs: clock.nowMs() - takenMs })
      this.#bytes -= bytesOf(run)
      counters.acknowledged += run.count
      if (copies === 1 && level > 1) counters.acknowledgedAlone += run.count
      for (const acknowledge of acknowledgements) acknowledge()
    }
    for (const resume of this.#awaitingRoom) {
      if (this.isFull) break
      this.#awaitingRoom.delete(resume)
      resume()
    }
    if (this.#bytes === 0) for (const resolve of this.#awaitingEmpty.splice(0)) resolve()
  }

  rewindArrived(rewind: Rewind): void {
    const track = this.#tracks.get(rewind.topic)
    if (track?.origin === rewind.origin) track.rewind(rewind)
  }

  #add(track: OutgoingTrack, entry: Entry, content: Content, acknowledged: (() => void) | undefined): void {
    const retain = content.retain ?? false
    const expirySeconds = content.properties?.expirySeconds
    const bytes = packedSize(entry)
    let draft = this.#drafts.get(track)
    if (draft?.retain !== retain || draft.expirySeconds !== expirySeconds || draft.bytes + bytes > runBytesLimit) {
      if (draft !== undefined) this.#seal(track, draft)
      draft = { entries: [], acknowledgements: [], retain, expirySeconds, bytes: 0 }
      this.#drafts.set(track, draft)
      this.#endOfTurn.within(0)
    }
    draft.entries.push(entry)
    if (acknowledged !== undefined) draft.acknowledgements.push(acknowledged)
    draft.bytes += bytes
    this.#bytes += bytes
    this.context.counters.published++
  }

  #seal(track: OutgoingTrack, { entries, bytes, retain, expirySeconds, acknowledgements }: Draft): void {
    this.#drafts.delete(track)
    const content = { body: packBody(entries, bytes), count: entries.length, retain, expirySeconds }
    this.#bytes += bytesOf(track.send(content, acknowledgements)) - bytes
    this.#waiting.add(track)
    this.#overdueCheck.within(overdueCheckMs)
  }

  #startTrack(topic: string): OutgoingTrack {
    checkTopic(topic)
    if (this.#tracks.size > 0 && this.#tracks.size % maxTracks === 0) this.#forgetQuietTracks()
    const track = new OutgoingTrack(topic, this.#origin, this.context, this.#patience)
    this.#tracks.set(topic, track)
    return track
  }

  /** A forgotten topic counts from 1 again, so from now on new tracks go under a new origin. */
  #forgetQuietTracks(): void {
    const quiet = [...this.#tracks.values()].filter((track) => !track.isWaiting && !this.#drafts.has(track))
    quiet.sort((a, b) => a.lastTakenMs - b.lastTakenMs)
    for (const { topic } of quiet.slice(0, this.#tracks.size / 2)) this.#tracks.delete(topic)
    this.#origin = this.newOrigin()
  }
}

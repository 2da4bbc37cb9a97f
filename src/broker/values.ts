import { second } from '../../overlay/runtime.js'
import type { TrackSummary } from './messages.js'
import { highest } from './ranges.js'
import { type Copy, type Origin, type Run, withChecksum } from './run.js'

// A topic's value, such as MQTT's retained message, is the last message of one of its runs. Each replica files a copy of
// that run in a track of its own, whose name describes the run and whose only sequence is the value's stamp. So values are
// replicated, repaired and moved like any other track, and a summary shows which is the newest. Part of the stored format.

/** An origin's wish that a run become its topic's value. */
export interface Nomination {
  /** From the mesh's clock. */
  readonly stamp: number
  /** After this the value counts as cleared. A marker has 0. */
  readonly lifeSeconds?: number | undefined
  /** Only values of one line replace each other. Retained messages have none. */
  readonly line?: string | undefined
}

export interface Value extends Nomination {
  /** The name of its track. */
  readonly track: Origin
  /** Of the run that it is a copy of. */
  readonly origin: Origin
  readonly first: number
  readonly count: number
}

/** Enough of a value to tell which of two is the newer, which needs no parsing of its track's name. */
export type Rank = Pick<Value, 'track' | 'stamp'>

export interface AgedValue extends Value {
  readonly ageMs: number
}

export function isValueTrack(name: Origin): boolean {
  return name.startsWith('=')
}

export function valueIn(track: Origin, stamp: number, ageMs = 0): AgedValue {
  const [line, origin = '', first, count, life] = track.slice(1).split(' ')
  const lifeSeconds = life ? Number(life) : undefined
  return {
    track,
    stamp,
    line: line || undefined,
    origin,
    first: Number(first),
    count: Number(count),
    lifeSeconds,
    ageMs,
  }
}

/** The newest of each line, oldest first. */
export function valuesIn(tracks: readonly TrackSummary[]): AgedValue[] {
  const values: AgedValue[] = []
  for (const { origin, ranges, ageMs } of tracks)
    if (isValueTrack(origin) && ranges.length > 0) values.push(valueIn(origin, highest(ranges), ageMs))
  if (values.length < 2) return values
  values.sort((a, b) => (outranks(a, b) ? 1 : -1))
  return values.filter(({ line }, at) => values.findLastIndex((other) => other.line === line) === at)
}

/** Any value outranks none, and names break ties. */
export function outranks(a: Rank, b: Rank | undefined): boolean {
  return b === undefined || a.stamp > b.stamp || (a.stamp === b.stamp && a.track > b.track)
}

/** A retained message with an empty payload clears the value. */
export function lifeOf(payload: Uint8Array | undefined, expirySeconds: number | undefined): number | undefined {
  return payload?.length === 0 ? 0 : expirySeconds
}

export function hasLapsed({ lifeSeconds = Infinity, ageMs }: AgedValue): boolean {
  return ageMs >= lifeSeconds * second
}

/** The run as it is filed in its value track. */
export function asValue(copy: Copy, { stamp, lifeSeconds, line = '' }: Nomination): Copy {
  const { origin, first, count } = copy.run
  const track = `=${line} ${origin} ${first} ${count} ${lifeSeconds ?? ''}`
  return { ...copy, run: withChecksum({ ...copy.run, origin: track, first: stamp, count: 1 }) }
}

/** The run as it was published, for unpacking. Its checksum is still that of the value. */
export function publishedRun(run: Run): Run {
  const { origin, first, count } = valueIn(run.origin, run.first)
  return { ...run, origin, first, count }
}

export function asPublished(copy: Copy): Copy {
  return { ...copy, run: publishedRun(copy.run) }
}

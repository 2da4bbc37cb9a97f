import type { BrokerMessage, Share } from './messages.js'
import type { Ranges } from './ranges.js'
import { lastOf, type Run } from './run.js'
import { isValueTrack, publishedRun } from './values.js'

// The wire format settles a field's type, but not that its sender was in its right mind. These are the values that the rest of the
// broker relies on. A field means the same in every message, so the rules go by its name, and cover new messages too.

/** Some 70 years. A stamp is this in microseconds, and must stay far from where adding 1 changes nothing. */
const maxMeshMs = 2 ** 41
const maxStamp = 2 ** 52
/** Sums and squares of loads must stay finite. */
const maxLoad = 1e30

const isWhole = (value: number): boolean => Number.isSafeInteger(value) && value >= 0
const isStamp = (value: number): boolean => isWhole(value) && value <= maxStamp
const isLoad = (value: number): boolean => Math.abs(value) <= maxLoad
/** A zero byte parts the names in a stored key. */
const isName = (value: string): boolean => !value.includes('\0')

const rules = new Map<string, (value: never) => boolean>(
  Object.entries({
    run: isRun,
    ranges: areRanges,
    acknowledged: isWhole,
    floor: isWhole,
    tooOld: isWhole,
    stamp: isStamp,
    term: isStamp,
    meshMs: (value: number) => value >= 0 && value <= maxMeshMs,
    topic: isName,
    origin: (value: string) => isName(value) && (!isValueTrack(value) || /^=\S* \S+ \d{1,15} \d{1,9} \S*$/.test(value)),
    line: (value: string) => isName(value) && !/\s/.test(value),
    shares: (shares: readonly Share[]) => shares.every(({ nodes }) => nodes.length > 0),
    capacity: (value: number) => value > 0,
    load: isLoad,
    rate: isLoad,
    l1: isLoad,
    l2: isLoad,
  }),
)

/** Whether a message from a link may be acted on, or passed on. */
export function isSane(message: BrokerMessage): boolean {
  return keepsRules(message)
}

function keepsRules(part: object): boolean {
  if (Array.isArray(part)) return part.every((item: unknown) => typeof item !== 'object' || keepsRules(item ?? {}))
  for (const name in part) {
    const value = part[name as never] as unknown
    if (value === undefined || value instanceof Uint8Array) continue
    if (rules.get(name)?.(value as never) === false) return false
    if (typeof value === 'object' && !keepsRules(value ?? {})) return false
  }
  return true
}

/** Every message takes some of the body, so a count cannot ask for more work than the run's size does. */
function isRun(run: Run): boolean {
  const { count } = isValueTrack(run.origin) ? publishedRun(run) : run
  return isWhole(run.first) && run.count >= 1 && count <= run.body.length && isStamp(lastOf(run))
}

function areRanges(ranges: Ranges): boolean {
  return ranges.every(
    ({ first, last }, at) => isWhole(first) && isWhole(last) && first <= last && first > (ranges[at - 1]?.last ?? -1),
  )
}

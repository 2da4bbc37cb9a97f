import { checkAcknowledgedIsSafe } from './acknowledged-is-safe.js'
import { checkEverythingIsBounded } from './everything-is-bounded.js'
import { checkIslandsKeepWorking } from './islands-keep-working.js'
import { checkLossIsNeverSilent } from './loss-is-never-silent.js'
import { checkOnceAndInOrder } from './once-and-in-order.js'
import type { RunRecord, Violation } from './record.js'

const checkers = [
  checkAcknowledgedIsSafe,
  checkOnceAndInOrder,
  checkIslandsKeepWorking,
  checkLossIsNeverSilent,
  checkEverythingIsBounded,
]

/** Promises 1 to 5, for a mesh that has healed and come to rest. The sixth takes two runs to compare. */
export function checkPromises(record: RunRecord): Violation[] {
  return checkers.flatMap((check) => [...check(record)])
}

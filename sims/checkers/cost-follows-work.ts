import { second } from '../../overlay/runtime.js'
import { costMsOf, totalOf, type Work, workOf } from '../world/work.js'
import type { Period, WorkViolation } from './record.js'

/** What a node at rest may do in a second: run its timers, keep its links and a few dozen clients alive, and look at a few topics. */
const restingCostMs = { node: 5, link: 0.5 }
const restingTopics = 100

/** Promise 7. What a node does at rest has a bound that grows with its links, and with nothing that it holds. */
export function* checkRestIsBounded({ durationMs, nodes }: Period): Generator<WorkViolation> {
  for (const { id, links, work } of nodes) {
    const rates = perSecond(work, durationMs)
    const limitMs = restingCostMs.node + links * restingCostMs.link
    if (costMsOf(rates) <= limitMs && rates.topics <= restingTopics) continue
    const limits = `${limitMs} ms and ${restingTopics} topics`
    yield {
      promise: 7,
      kind: 'costly',
      text: `at rest, ${id} does ${describeRates(rates)}, where the limits are ${limits}`,
    }
  }
}

/** Promise 7. With more of something that is quiet, a mesh at rest does at most `allowance` more work, as a share. */
export function* checkCostFollowsWork(
  less: Period,
  more: Period,
  what: string,
  allowance: number,
): Generator<WorkViolation> {
  const [before, after] = [ratesOf(less), ratesOf(more)]
  if (costMsOf(after) <= (1 + allowance) * costMsOf(before)) return
  const text = `with ${what}, a node at rest does ${describeRates(after)}, up from ${describeRates(before)}`
  yield { promise: 7, kind: 'costly', text }
}

/** The work of the mean node in a second. */
export function ratesOf({ durationMs, nodes }: Period): Work {
  return perSecond(totalOf(nodes.map(({ work }) => work)), durationMs * nodes.length)
}

export function describeRates(rates: Work): string {
  const counts = Object.entries(rates).map(([kind, rate]: [string, number]) => `${rate.toFixed(1)} ${kind}`)
  return `${costMsOf(rates).toFixed(2)} ms of work a second (${counts.join(', ')})`
}

function perSecond(work: Work, durationMs: number): Work {
  return workOf((kind) => (work[kind] * second) / durationMs)
}

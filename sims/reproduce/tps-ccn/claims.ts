import { distance, type Estimate, marginOf, minus } from '../estimate.js'
import type { Mode, System } from './scenario.js'
import { type Measure, measures, type OutcomesOf, settingOf, withWindow } from './settings.js'

/** What the paper's text says of one of its figures, put as one quantity being less than another. */
export interface Claim {
  readonly figure: number
  readonly text: string
  readonly less: Estimate
  readonly more: Estimate
}

export function verdictOn({ less, more }: Claim): string {
  const gap = minus(more, less)
  if (Math.abs(gap.value) > marginOf(gap)) return gap.value > 0 ? 'agrees' : 'DISAGREES'
  return gap.value > 0 ? 'same order, within noise' : 'NOT SEEN'
}

export function claimsOf(outcomesOf: OutcomesOf): Claim[] {
  const bySystem = (measure: Measure, mode: Mode) => (system: System, sideMetres?: number) =>
    measure.of(outcomesOf(settingOf(system, mode, sideMetres)))
  const byWindow = (measure: Measure) => (window: number) => measure.of(outcomesOf(withWindow(window)))
  const [delay, packets] = [bySystem(measures.delay, 'reliable'), bySystem(measures.packets, 'reliable')]
  const [ratio, lossyDelay] = [bySystem(measures.delivery, 'unreliable'), bySystem(measures.delay, 'unreliable')]
  const [delayAt, packetsAt] = [byWindow(measures.delay), byWindow(measures.packets)]
  const noCache = 'no-DTN/no-cache'
  const savedByDtn = (side: number): Estimate => minus(delay('no-DTN', side), delay('Full', side))
  const addedByCaches = minus(ratio('no-DTN'), ratio(noCache))
  const fromNoCache = (system: System): Estimate => distance(ratio(system), ratio(noCache))
  const claim = (figure: number, text: string, less: Estimate, more: Estimate): Claim => ({ figure, text, less, more })
  return [
    claim(13, 'Reliable delay: Full < no-DTN', delay('Full'), delay('no-DTN')),
    claim(13, 'Reliable delay: no-DTN < no-cache', delay('no-DTN'), delay(noCache)),
    claim(13, 'Reliable delay: no-cache < UDP', delay(noCache), delay('UDP')),
    claim(13, 'Reliable delay of Full: 100 m < 200 m', delay('Full', 100), delay('Full')),
    claim(13, 'Delay saved by DTN: 100 m < 200 m', savedByDtn(100), savedByDtn(200)),
    claim(15, 'Reliable packets: no-DTN < Full', packets('no-DTN'), packets('Full')),
    claim(15, 'Reliable packets: no-DTN < no-cache', packets('no-DTN'), packets(noCache)),
    claim(17, 'Unreliable ratio of Full: 200 m < 100 m', ratio('Full'), ratio('Full', 100)),
    claim(17, 'Unreliable ratio: no-cache < no-DTN', ratio(noCache), ratio('no-DTN')),
    claim(17, 'Ratio added: by DTN < by caches', minus(ratio('Full'), ratio('no-DTN')), addedByCaches),
    claim(17, "No-cache's ratio differs: from UDP < from no-DTN", fromNoCache('UDP'), fromNoCache('no-DTN')),
    claim(19, 'Unreliable delay: no-cache < no-DTN', lossyDelay(noCache), lossyDelay('no-DTN')),
    claim(19, 'Unreliable delay: UDP < Full', lossyDelay('UDP'), lossyDelay('Full')),
    claim(24, 'Delay: window 3 < window 1', delayAt(3), delayAt(1)),
    claim(24, 'Delay saved: window 3 to 9 < 1 to 3', minus(delayAt(3), delayAt(9)), minus(delayAt(1), delayAt(3))),
    claim(25, 'Packets: window 1 < window 9', packetsAt(1), packetsAt(9)),
  ]
}

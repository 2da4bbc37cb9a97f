import type { TopLevelSpec } from 'vega-lite'
import { headingOf, ink, theme } from '../../sims/charts/style.js'

export interface Bar {
  readonly work: string
  readonly median: number
  readonly least: number
  readonly most: number
  readonly target?: number | undefined
}

const ticks = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200]

export function ratiosSpec(bars: readonly Bar[], machine: string): TopLevelSpec {
  const subtitle = `Dots are medians, lines span the rounds, and red ticks are the targets. On ${machine}.`
  const x = {
    type: 'quantitative',
    scale: { type: 'log', nice: false, padding: 12 },
    title: 'Times better than the best peer',
    axis: { format: '~g', values: ticks },
  } as const
  const y = { field: 'work', type: 'nominal', sort: null, title: null, axis: { labelLimit: 0 } } as const
  return {
    title: headingOf({ title: 'sedax beside Mosquitto, Aedes and JetStream', subtitle }, 420),
    config: theme,
    width: 420,
    data: { values: bars.map((bar) => ({ ...bar, even: 1 })) },
    layer: [
      { mark: { type: 'rule', color: ink, strokeDash: [3, 3] }, encoding: { x: { ...x, field: 'even' } } },
      { mark: { type: 'rule', color: '#0072b2' }, encoding: { y, x: { ...x, field: 'least' }, x2: { field: 'most' } } },
      {
        mark: { type: 'circle', color: '#0072b2', size: 70, opacity: 1 },
        encoding: { y, x: { ...x, field: 'median' } },
      },
      { mark: { type: 'tick', color: '#d55e00', thickness: 2 }, encoding: { y, x: { ...x, field: 'target' } } },
    ],
  }
}

import type { TimeSeriesChart, TimeSeriesPanel } from '../../charts/types.js'
import { moderate, type Outcomes, type SystemName, systemNames } from './scenario.js'

const subtitle =
  `The first run of a queueing model, on a generated namespace. The rate rises from ${moderate.firstRate} to ` +
  `${moderate.lastRate} publications a second.`

export function latencyFigure(outcomes: Outcomes): TimeSeriesChart {
  const panel = (title: string, unit: 's' | 'ms', names: readonly SystemName[]): TimeSeriesPanel => ({
    title,
    valueTitle: `Mean latency (${unit})`,
    curves: names.map((label) => ({
      label,
      points: outcomes[label].latencies
        .overTime()
        .map(({ time, value }) => ({ time, value: unit === 's' ? value / 1000 : value })),
    })),
  })
  return {
    title: "Latency over time (the paper's figure 11)",
    subtitle: `${subtitle} Each panel has its own scale.`,
    timeTitle: 'Time of publishing (s)',
    panels: [
      panel('Hierarchical names', 's', ['Hierarchical names']),
      panel('A graph, unsplit or split at random', 's', ['One rendezvous point', 'Random split']),
      panel('A graph, split by the partitioner', 'ms', ['Our split', 'Our split, crossing once']),
    ],
  }
}

export function cdfFigure(outcomes: Outcomes): TimeSeriesChart {
  const curves = systemNames.map((label) => ({ label, points: outcomes[label].latencies.cdf() }))
  return {
    title: "The distribution of latency (the paper's figure 12)",
    subtitle,
    timeTitle: 'Latency (log10 of milliseconds: 1 is 10 ms, and 3 is 1 s)',
    panels: [{ title: 'All deliveries', valueTitle: 'Delivered within that time (%)', curves }],
  }
}

import { metrics as all } from '../../dist/src/daemon/metrics.js'
import { code, page, table } from './markdown.js'

export function metrics() {
  const text = page(
    'Metrics',
    'Each is of the node that is scraped. One that ends in `_total` is a counter since its start, and any other is a gauge. ' +
      '[Monitoring](../monitoring.md) says how to use them.',
    table(
      ['Metric', 'Labels', 'Meaning'],
      all.map(({ name, labels, help }) => [code(name), labels.map(code).join(', '), help]),
    ),
  )
  const offers = all.flatMap(({ name, labels }) => [
    `metric ${name}`,
    ...labels.map((label) => `metric ${name} ${label}`),
  ])
  return { files: { 'docs/reference/metrics.md': text }, offers }
}

import type { CcdfPanel } from './types.js'

/**
 * A second view of `panel` around the curves that end soonest. Balanced strategies differ by a few percent, which an
 * axis that also holds an unbalanced one cannot show. Undefined if the full view is close enough.
 */
export function closeUpOf(panel: CcdfPanel): CcdfPanel | undefined {
  const spans = panel.curves.map(({ points }) => ({
    median: points.find(({ above }) => above <= 50)?.load ?? 0,
    end: points.at(-1)?.load ?? 0,
  }))
  const ends = spans.map(({ end }) => end)
  const best = spans.filter(({ end }) => end <= 1.15 * Math.min(...ends))
  const from = Math.min(panel.floor ?? Infinity, ...best.map(({ median }) => median))
  const to = Math.max(...best.map(({ end }) => end))
  const margin = Math.max(1, 0.1 * (to - from))
  if (best.length === 0 || to - from > Math.max(...ends) / 3) return undefined
  return {
    ...panel,
    title: panel.title === '' ? 'Close-up' : `${panel.title}, close-up`,
    loadRange: [Math.max(0, from - margin), to + margin],
  }
}

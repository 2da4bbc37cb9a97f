import type { JSX } from 'preact'
import type { View } from './dashboard.js'

const frame = { width: 420, height: 200, left: 44, right: 16, top: 22, bottom: 36 }

/** The share of nodes above each load, at each level. */
export function Ccdf({ overview, level: chosen }: View): JSX.Element {
  const nodes = overview.nodes.filter(({ cell }) => cell.length > 0)
  const highest = Math.max(...nodes.map(({ load }) => load[3].percent))
  if (!(highest > 0)) return <p class="quiet">The mesh carries no load yet.</p>
  const step =
    [50, 100, 200, 500, 1000, 2000, 5000].find((each) => highest / each <= 6) ?? Math.ceil(highest / 60_000) * 10_000
  const ticks = Array.from({ length: Math.floor(highest / step) + 2 }, (_, index) => index * step)
  const x = (percent: number): number =>
    frame.left + (percent / (ticks.at(-1) ?? 1)) * (frame.width - frame.left - frame.right)
  const y = (share: number): number => frame.top + (1 - share) * (frame.height - frame.top - frame.bottom)
  return (
    <svg
      class="ccdf"
      viewBox={`0 0 ${frame.width} ${frame.height}`}
      role="img"
      aria-label="The share of nodes above each load"
    >
      <text x={0} y={10}>
        Share of nodes above a load
      </text>
      {[0, 0.5, 1].map((share) => (
        <>
          <path class="grid" d={`M${x(0)} ${y(share)}H${frame.width - frame.right}`} />
          <text x={x(0) - 6} y={y(share) + 4} text-anchor="end">
            {100 * share}%
          </text>
        </>
      ))}
      {ticks.map((percent) => (
        <text x={x(percent)} y={y(0) + 15} text-anchor="middle">
          {percent}
        </text>
      ))}
      <text x={frame.width / 2} y={frame.height - 3} text-anchor="middle">
        Load, in percent of the mean level-1 load
      </text>
      {([1, 2, 3] as const).map((level) => {
        const loads = nodes.map(({ load }) => load[level].percent).sort((a, b) => a - b)
        const stairs = loads.map(
          (percent, rank) => `H${x(percent).toFixed(1)}V${y(1 - (rank + 1) / loads.length).toFixed(1)}`,
        )
        return (
          <g class={`level-${level} ${level === chosen ? 'chosen' : ''}`}>
            <path class="curve" d={`M${x(0)} ${y(1)}${stairs.join('')}`} />
            <text x={frame.width - frame.right - 52 * (3 - level)} y={10} text-anchor="end">
              level {level}
            </text>
          </g>
        )
      })}
    </svg>
  )
}

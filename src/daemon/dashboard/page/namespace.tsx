import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { View } from './dashboard.js'
import { usePolled } from './hooks.js'
import { layersOf, type Link } from './layers.js'
import { Search } from './tables.js'
import { shortened } from './words.js'

const mostLinks = 150
const box = { width: 122, height: 24, gapX: 30, gapY: 12 }

export function Namespace({ choice, choose }: View): JSX.Element {
  const [text, setText] = useState('')
  const all = usePolled<{ links: Link[] }>('v1/namespace', 3000).answer?.links
  if (all === undefined) return <p class="quiet">Asking the node…</p>
  if (all.length === 0) return <p class="quiet">No names are linked. Try: sedax namespace link shed/stage-2 feeder/7</p>
  const matching = all.filter((link) => link.some((name) => name.includes(text)))
  const links = matching.slice(0, mostLinks)
  const layers = layersOf(links)
  const [width, height] = [
    layers.length * (box.width + box.gapX) - box.gapX,
    Math.max(0, ...layers.map(({ length }) => length)) * (box.height + box.gapY),
  ]
  const places = new Map(
    layers.flatMap((layer, column) =>
      layer.map(
        (name, row) =>
          [name, { x: column * (box.width + box.gapX), y: ((row + 0.5) * height) / layer.length }] as const,
      ),
    ),
  )
  const edge = ([parent, child]: Link): string => {
    const [from = { x: 0, y: 0 }, to = from] = [places.get(parent), places.get(child)]
    const [start, end] = [from.x + box.width, to.x]
    return `M${start} ${from.y}C${start + 18} ${from.y} ${end - 22} ${to.y} ${end} ${to.y}m-5-3.5l5 3.5-5 3.5`
  }
  return (
    <>
      <Search label="Show only the links of some names" onText={setText} />
      <p class="quiet">
        What is published to a name follows its arrows.
        {links.length < matching.length && ` These are the first ${mostLinks} of ${matching.length} links.`}
      </p>
      <div class="namespace">
        <svg width={Math.max(0, width) + 2} height={height} role="group" aria-label="The namespace">
          <path class="edges" d={links.map(edge).join('')} />
          {[...places].map(([topic, { x, y }]) => (
            <g
              key={topic}
              class={topic === choice.topic ? 'chosen' : ''}
              transform={`translate(${x + 1} ${y})`}
              role="button"
              tabindex={0}
              onClick={() => choose({ topic })}
              onKeyDown={({ key }) => (key === 'Enter' || key === ' ') && choose({ topic })}
            >
              <title>{topic}</title>
              <rect y={-box.height / 2} width={box.width} height={box.height} rx={5} />
              <text x={box.width / 2} y={4}>
                {shortened(topic, 18)}
              </text>
            </g>
          ))}
        </svg>
      </div>
    </>
  )
}

import type { JSX } from 'preact'
import { useMemo } from 'preact/hooks'
import { useCamera } from './camera.js'
import type { View } from './dashboard.js'
import type { Level, NodeView, Place, Point } from './overview.js'
import { dots, line, type Project, shape } from './paths.js'
import { TopicMarks } from './topic-marks.js'
import { counted, shortened } from './words.js'

/** The cells of one shade are one path, so the map has as few elements for a thousand nodes as for ten. */
const shades = 24
/** It keeps ordinary loads pale. The legend's ramp is bent alike. */
const bend = 1.8
/** With more nodes in sight, names would hide the cells. */
const mostNames = 80
const letter = { width: 6.5, height: 13 }

export function MeshMap({
  overview,
  level,
  choice,
  choose,
  place,
  meaning,
}: View & { place: Place | undefined; meaning: string }): JSX.Element {
  const { nodes, links, topics, corner, simulation } = overview
  const down = simulation?.down ?? []
  const camera = useCamera(corner, ([x, y]) => {
    const distanceTo = ({ at }: { at: Point }): number => Math.hypot(project(at)[0] - x, project(at)[1] - y)
    const nearest = <Item extends { at: Point }>(items: readonly Item[]): Item | undefined =>
      items.toSorted((a, b) => distanceTo(a) - distanceTo(b))[0]
    const [topic, node] = [nearest(topics), nearest([...nodes, ...down])]
    choose(
      topic && node && distanceTo(topic) < Math.min(8, distanceTo(node)) ? { topic: topic.topic } : { node: node?.id },
    )
  })
  const { project } = camera
  const busiest = nodes.toSorted((a, b) => b.load[level].percent - a.load[level].percent)[0]?.load[level]
  // An even mesh has 100% of the mean at level 1 and a little over 200% at the others, and should look calm.
  const hottest = Math.max(busiest?.percent ?? 0, level === 1 ? 250 : 500)
  const cells = useMemo(() => cellsByShade(nodes, level, hottest, project), [nodes, level, camera.key])
  const wires = useMemo(
    () => links.map((ends) => line(ends.map((end) => project(nodes[end]?.at ?? [0, 0])))).join(''),
    [links, camera.key],
  )
  const inSight = [...nodes, ...down].filter(({ at }) => camera.isInSight(project(at)))
  const chosen = nodes.find(({ id }) => id === choice.node)
  const foremost = nodes.filter(({ id }) => [choice.node, place?.primary, place?.secondary].includes(id))
  const spots = (items: readonly { at: Point }[]): string => dots(items.map(({ at }) => project(at)))
  const cutX = simulation?.cutX ?? null
  return (
    <div class="card map">
      <svg
        ref={camera.element}
        class={inSight.length > 200 ? 'crowded' : ''}
        role="img"
        tabIndex={0}
        aria-label={`A map of ${counted(nodes.length, 'node')}. The arrow keys move it, and plus and minus zoom. The Load tab lists the nodes.`}
        {...camera.handlers}
      >
        {cells.map((path, shade) => (
          <path class="cells" d={path} style={{ '--heat': `${100 * (shade / (shades - 1)) ** bend}%` }} />
        ))}
        <path class="links" d={wires} />
        <path class="topics" d={spots(topics)} />
        {chosen && <path class="chosen-cell" d={shape(chosen.cell.map(project))} />}
        {cutX !== null && <path class="cut" d={line([project([cutX, 0]), project([cutX, corner[1]])])} />}
        <path class="rims" d={spots(nodes)} />
        <path class="nodes" d={spots(nodes)} />
        <path class="hollow" d={spots(nodes.filter(({ standing }) => standing !== 'serving'))} />
        <path class="down" d={down.map(({ at }) => `M${project(at).join()}m-5-5l10 10m0-10l-10 10`).join('')} />
        {labelsOf([...foremost, ...(inSight.length <= mostNames ? inSight : [])], project).map(({ id, text, x, y }) => (
          <text key={id} class="name" x={x} y={y - 13}>
            {text}
          </text>
        ))}
        {place && <TopicMarks place={place} nodes={nodes} project={project} />}
      </svg>
      <div class="legend">
        <span>{meaning}</span>
        <span>
          0 <span class="ramp" /> {hottest}% of the mean
        </span>
        <span>
          <span class={place ? 'swatch branch' : 'swatch'} /> {place ? 'to subscribers' : 'topic'}
        </span>
      </div>
      <div class="zoom">
        <button aria-label="Zoom in" onClick={() => camera.zoom(2)}>
          +
        </button>
        <button aria-label="Zoom out" onClick={() => camera.zoom(0.5)}>
          −
        </button>
        <button aria-label="Show the whole mesh" onClick={camera.reset}>
          ⌂
        </button>
      </div>
    </div>
  )
}

function cellsByShade(nodes: readonly NodeView[], level: Level, hottest: number, project: Project): string[] {
  const paths = Array<string>(shades).fill('')
  for (const { cell, load } of nodes) {
    const shade = Math.round(((shades - 1) * load[level].percent) / hottest)
    paths[shade] = (paths[shade] ?? '') + shape(cell.map(project))
  }
  return paths
}

interface Label {
  readonly id: string
  readonly text: string
  readonly x: number
  readonly y: number
}

/** A name that would cover an earlier one is left out. */
function labelsOf(nodes: readonly Pick<NodeView, 'id' | 'name' | 'at'>[], project: Project): Label[] {
  const labels: Label[] = []
  for (const { id, name, at } of nodes) {
    const [text, [x, y]] = [shortened(name, 24), project(at)]
    const covers = (other: Label): boolean =>
      Math.abs(other.y - y) < letter.height &&
      Math.abs(other.x - x) < (letter.width * (other.text.length + text.length)) / 2
    if (!labels.some(covers)) labels.push({ id, text, x, y })
  }
  return labels
}

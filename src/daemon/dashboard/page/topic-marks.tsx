import type { JSX } from 'preact'
import type { NodeView, Place, Point } from './overview.js'
import { arc, dots, line, type Project } from './paths.js'

interface Props {
  readonly place: Place
  readonly nodes: readonly NodeView[]
  readonly project: Project
}

/** One topic on the map: its home, its delegate, its three nodes and its tree. */
export function TopicMarks({ place, nodes, project }: Props): JSX.Element {
  const [home, at] = [project(place.home), project(place.at)]
  const isDelegated = place.home.join() !== place.at.join()
  const holders = [place.primary, place.secondary, place.tertiary].flatMap(
    (id) => nodes.find((node) => node.id === id) ?? [],
  )
  const { tree } = place.delivery
  const branches = (isMulticast: boolean): string =>
    tree
      .flatMap(({ from, to, multicast }) => (multicast === isMulticast ? arc(project(from), project(to)) : []))
      .join('')
  const marker = ([x, y]: Point, label: string, isFilled: boolean): JSX.Element => (
    <g transform={`translate(${x} ${y})`}>
      <path class={isFilled ? 'place' : 'place left'} d="M0-13 13 0 0 13-13 0Z" />
      <text y={27}>{label}</text>
    </g>
  )
  return (
    <g class="topic-marks">
      <path class="tree" d={branches(false)} />
      <path class="tree multicast" d={branches(true)} />
      <path class="readers" d={dots(tree.map(({ to }) => project(to)))} />
      <path class="spokes" d={holders.map((node) => line([at, project(node.at)])).join('')} />
      {isDelegated && <path class="delegation" d={line([home, at])} />}
      {isDelegated && marker(home, 'home', false)}
      {marker(at, isDelegated ? 'delegate' : 'home', true)}
      {holders.map((node, rank) => (
        <g class="holder" transform={`translate(${project(node.at).join()})`}>
          <circle r={9} />
          <text y={4}>{rank + 1}</text>
        </g>
      ))}
    </g>
  )
}

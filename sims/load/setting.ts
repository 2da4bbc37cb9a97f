import { type Coordinate, homeOf, type Lattice, latticeSide } from '../../overlay/plane.js'
import { Random } from '../random.js'
import { Atlas } from './atlas.js'
import type { Experiment } from './experiment.js'
import type { Topic } from './quiet-mesh.js'

const square: Lattice = { width: latticeSide, height: latticeSide }
const purposes = ['nodes', 'topics', 'decisions'] as const

/** Each purpose draws from its own stream, so that every strategy meets the same nodes and topics. */
export function chanceFor(purpose: (typeof purposes)[number], { seed }: Experiment, run: number): Random {
  return new Random(seed, run * purposes.length + purposes.indexOf(purpose))
}

export function atlasFor(experiment: Experiment, run: number): Atlas {
  const { nodes } = experiment
  if (typeof nodes !== 'number') return new Atlas(nodes)
  const random = chanceFor('nodes', experiment, run)
  return new Atlas({ lattice: square, nodes: Array.from({ length: nodes }, () => ({ at: anywhere(square, random) })) })
}

/** In the order of their arrival. */
export function topicsFor(experiment: Experiment, run: number, { lattice, sites }: Atlas): Topic[] {
  const { topics } = experiment
  const random = chanceFor('topics', experiment, run)
  const atHome = (home: Coordinate, load: number): Topic => ({ home, load, at: home })
  if (!('perNode' in topics))
    return random.shuffled(topics).map(({ name, load }) => atHome(homeOf(lattice, name), load))
  const count = topics.perNode * sites.length
  const large = Math.round(count / 5)
  const loads = Array.from({ length: count }, (_, index) =>
    topics.loads === 'homogeneous' ? 1 : index < large ? 4 : 1 / 4,
  )
  return random.shuffled(loads).map((load) => atHome(anywhere(lattice, random), load))
}

function anywhere({ width, height }: Lattice, random: Random): Coordinate {
  return { x: random.below(width), y: random.below(height) }
}

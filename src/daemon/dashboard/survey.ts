import { SedaxError } from '../../../overlay/errors.js'
import type { MeshStatus, MoveStatus, TopicStatus } from '../../broker/inspection.js'
import type { Administration } from '../administration.js'

export const shown = { topics: 200, moves: 50, clients: 200 }

/** What one node can find out about the part of the mesh that it reaches. */
export interface Survey {
  readonly status: MeshStatus
  readonly topics: readonly TopicStatus[]
  readonly moves: readonly MoveStatus[]
}

export async function survey(node: Administration): Promise<Survey> {
  const [status, topics, moves] = await Promise.all([
    node.status(),
    // While a node fails there is no full list, and the map matters most.
    node.topics(shown.topics).catch((error: unknown) => {
      if (error instanceof SedaxError) return []
      throw error
    }),
    node.moves(shown.moves),
  ])
  return { status, topics, moves }
}

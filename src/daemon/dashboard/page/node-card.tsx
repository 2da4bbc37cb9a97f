import type { JSX } from 'preact'
import { post } from './api.js'
import { Card, Outcome } from './card.js'
import type { View } from './dashboard.js'
import { useAction } from './hooks.js'
import { act } from './simulation-bar.js'

export function NodeCard({
  overview: { nodes, self, isAdmin, simulation },
  choose,
  id,
}: View & { id: string }): JSX.Element {
  const action = useAction()
  const node = nodes.find((each) => each.id === id)
  const down = simulation?.down.find((each) => each.id === id)
  const facts = node && {
    State: node.standing,
    Topics: node.topics,
    Stored: node.stored,
    ...Object.fromEntries(
      Object.entries(node.load).map(([level, { text, percent }]) => [`Level ${level}`, `${text} (${percent}%)`]),
    ),
  }
  const steer = (how: 'drain' | 'undrain'): Promise<void> =>
    simulation ? act({ act: how, node: id }) : post(`v1/${how}`, {})
  const drain = (): void => {
    if (simulation !== undefined || confirm('Hand all that this node holds to the others?')) {
      action.run('Draining…', 'It holds nothing that the mesh needs.', steer('drain'))
    }
  }
  // One node's token must not drain another, or a stolen gateway could empty them all.
  const mayDrain = isAdmin && (simulation !== undefined || id === self)
  return (
    <Card
      title={(node ?? down)?.name ?? id}
      facts={facts ?? { State: down ? 'down' : 'out of reach' }}
      onClose={() => choose({})}
    >
      <div class="row">
        {simulation && (
          <button onClick={() => action.run('', '', act({ act: down ? 'start' : 'kill', node: id }))}>
            {down ? 'Start' : 'Kill'}
          </button>
        )}
        {mayDrain && node?.standing === 'serving' && <button onClick={drain}>Drain</button>}
        {mayDrain && node?.standing === 'drained' && (
          <button onClick={() => action.run('Returning…', 'It has its cell back.', steer('undrain'))}>
            Undo the drain
          </button>
        )}
        {isAdmin && !mayDrain && node && <span class="quiet">To drain this node, open its own dashboard.</span>}
        <Outcome {...action} />
      </div>
    </Card>
  )
}

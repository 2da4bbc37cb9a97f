import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { explain, post } from './api.js'
import { Card, Outcome } from './card.js'
import type { View } from './dashboard.js'
import { type Polled, useAction } from './hooks.js'
import { Messages } from './messages.js'
import type { Place } from './overview.js'
import { Link } from './tables.js'
import { counted } from './words.js'

export function TopicCard({
  overview,
  choose,
  topic,
  place: { answer: place, error },
}: View & { topic: string; place: Polled<Place> }): JSX.Element {
  const [to, setTo] = useState('')
  const action = useAction()
  const holder = (id: string | null): JSX.Element | string => {
    const node = overview.nodes.find((each) => each.id === id)
    return node ? <Link text={node.name} onClick={() => choose({ node: node.id })} /> : 'none'
  }
  const facts = place && {
    '1 Primary': holder(place.primary),
    '2 Secondary': holder(place.secondary),
    '3 Tertiary': holder(place.tertiary),
    Place: place.pinned ? 'pinned' : place.at.join() === place.home.join() ? 'at home' : 'delegated',
    Subscribers: `${place.delivery.subscribers} at ${counted(place.delivery.gateways, 'gateway')}`,
  }
  const move = (event: Event): void => {
    event.preventDefault()
    action.run('Moving…', 'Moved.', post('v1/move', { topic, to }))
  }
  return (
    <Card title={topic} facts={facts ?? {}} onClose={() => choose({})}>
      {error !== undefined && <p class="failure">{explain(error)}</p>}
      {place && !overview.isAdmin && <p class="quiet">With the admin token you can read and move it.</p>}
      {place && overview.isAdmin && (
        <>
          <form class="row" onSubmit={move}>
            <select
              aria-label="The node to move it to"
              required
              value={to}
              onChange={({ currentTarget }) => setTo(currentTarget.value)}
            >
              <option value="">Move to…</option>
              {overview.nodes.map(
                ({ id, name, standing }) =>
                  standing === 'serving' && (
                    <option key={id} value={id}>
                      {name}
                    </option>
                  ),
              )}
            </select>
            <button class="primary">Move</button>
            {place.pinned && (
              <button
                type="button"
                onClick={() => action.run('Unpinning…', 'The balancer has it back.', post('v1/unpin', { topic }))}
              >
                Unpin
              </button>
            )}
            <Outcome {...action} />
          </form>
          <Messages key={overview.self} topic={topic} />
        </>
      )}
    </Card>
  )
}

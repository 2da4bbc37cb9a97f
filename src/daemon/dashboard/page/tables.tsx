import type { ComponentChildren, JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { View } from './dashboard.js'
import { ago, counted, shortened } from './words.js'

const mostRows = 100

interface TableProps {
  readonly columns: readonly (string | { readonly numeric: string })[]
  readonly rows: readonly (readonly [key: string, ...cells: ComponentChildren[]])[]
  readonly empty: string
}

function Table({ columns, rows, empty }: TableProps): JSX.Element {
  if (rows.length === 0) return <p class="quiet">{empty}</p>
  const classOf = (column: number): string | undefined => (typeof columns[column] === 'string' ? undefined : 'number')
  return (
    <>
      <table>
        <thead>
          <tr>
            {columns.map((each, column) => (
              <th class={classOf(column)}>{typeof each === 'string' ? each : each.numeric}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.slice(0, mostRows).map(([key, ...cells]) => (
            <tr key={key}>
              {cells.map((cell, column) => (
                <td class={classOf(column)}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > mostRows && <p class="quiet">These are the first {mostRows}.</p>}
    </>
  )
}

export function Link({ text, onClick }: { readonly text: string; readonly onClick: () => void }): JSX.Element {
  return (
    <button type="button" class="link" onClick={onClick}>
      {shortened(text, 120)}
    </button>
  )
}

export function Search({
  label,
  onText,
  onEnter,
}: {
  label: string
  onText: (text: string) => void
  onEnter?: (text: string) => void
}): JSX.Element {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      onInput={({ currentTarget }) => onText(currentTarget.value)}
      onKeyDown={({ key, currentTarget: { value } }) => key === 'Enter' && value !== '' && onEnter?.(value)}
    />
  )
}

export function Topics({ overview, choose }: View): JSX.Element {
  const [text, setText] = useState('')
  const names = new Map(overview.nodes.map(({ id, name }) => [id, name]))
  return (
    <>
      <Search
        label="Filter the heaviest topics, or enter any"
        onText={setText}
        onEnter={(topic) => choose({ topic })}
      />
      <Table
        columns={['Topic', 'Primary', 'Place', { numeric: 'Load' }]}
        rows={overview.topics
          .filter(({ topic }) => topic.includes(text))
          .map(({ topic, primary, place, load }) => [
            topic,
            <Link text={topic} onClick={() => choose({ topic })} />,
            names.get(primary),
            place,
            load,
          ])}
        empty={
          text
            ? 'None of the heaviest topics has that in its name. Enter shows where it would live.'
            : 'No topics yet. Try: sedax pub feeder/7 open'
        }
      />
    </>
  )
}

export function Nodes({ overview, level, choose }: View): JSX.Element {
  const [text, setText] = useState('')
  const busiestFirst = overview.nodes.toSorted((a, b) => b.load[level].percent - a.load[level].percent)
  const link = (node: string, name: string): JSX.Element => <Link text={name} onClick={() => choose({ node })} />
  return (
    <>
      <Search label="Filter the nodes" onText={setText} />
      <Table
        columns={['Node', 'State', { numeric: 'Topics' }, { numeric: 'Load' }, { numeric: 'Of the mean' }]}
        rows={[
          ...(overview.simulation?.down ?? []).map(({ id, name }) => [id, link(id, name), 'down', '', '', ''] as const),
          ...busiestFirst
            .filter(({ name }) => name.toLowerCase().includes(text.toLowerCase()))
            .map(
              ({ id, name, standing, topics, load }) =>
                [id, link(id, name), standing, topics, load[level].text, `${load[level].percent}%`] as const,
            ),
        ]}
        empty="No node has that in its name."
      />
    </>
  )
}

export function Moves({ overview: { moves }, choose }: View): JSX.Element {
  if (moves.length === 0) return <p class="quiet">No running node has moved a topic.</p>
  return (
    <ol class="moves">
      {moves.map(({ topic, from, to, size, reason, ageMs }) => (
        <li>
          <Link text={topic} onClick={() => choose({ topic })} />{' '}
          {from === to ? `within the cell of ${to}` : `from ${from} to ${to}`}
          <p class="quiet">
            {ago(ageMs)}, {size}: {reason}
          </p>
        </li>
      ))}
    </ol>
  )
}

export function Clients({ overview: { clients, simulation } }: View): JSX.Element {
  return (
    <>
      {clients.count > 0 && (
        <p class="quiet">{counted(clients.count, 'client')} at this gateway. Each gateway's page has its own.</p>
      )}
      <Table
        columns={['Client', 'User', 'Address', 'Protocol', { numeric: 'Filters' }]}
        rows={clients.first.map(({ id, user, peer, protocol, subscriptions }) => [
          peer,
          shortened(id, 120),
          user ?? '–',
          peer,
          protocol,
          subscriptions,
        ])}
        empty={simulation ? 'A simulated mesh has no MQTT clients.' : 'No MQTT client is connected to this gateway.'}
      />
    </>
  )
}

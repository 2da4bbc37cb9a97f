import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { Ccdf } from './ccdf.js'
import { usePolled } from './hooks.js'
import { MeshMap } from './map.js'
import { Namespace } from './namespace.js'
import { NodeCard } from './node-card.js'
import type { Level, Overview, Place } from './overview.js'
import { SimulationBar } from './simulation-bar.js'
import { Clients, Moves, Nodes, Topics } from './tables.js'
import { Tabs } from './tabs.js'
import { TopicCard } from './topic-card.js'
import { counted } from './words.js'

export interface Choice {
  readonly topic?: string | undefined
  /** Its id. */
  readonly node?: string | undefined
}

/** What every part of the page is given. */
export interface View {
  readonly overview: Overview
  readonly level: Level
  readonly choice: Choice
  readonly choose: (choice: Choice) => void
}

interface Props {
  readonly overview: Overview
  readonly isStale: boolean
  readonly firstTopic: string | null
  readonly onSignOut: () => void
}

const levels = [
  [1, 'Load as primary'],
  [2, 'Load with second copies'],
  [3, 'Load after the worst failure'],
] as const

export function Dashboard({ overview, isStale, firstTopic, onSignOut }: Props): JSX.Element {
  const [level, setLevel] = useState<Level>(overview.level)
  const [choice, choose] = useState<Choice>({ topic: firstTopic ?? undefined })
  const place = usePolled<Place>(choice.topic && `v1/locate?topic=${encodeURIComponent(choice.topic)}`)
  const view = { overview, level, choice, choose }
  const { nodes, self, simulation, isAdmin } = overview
  const warnings = isStale ? ['This node does not answer, so the page shows what it last said.'] : overview.warnings
  return (
    <div class="dashboard" onKeyDown={({ key }) => key === 'Escape' && choose({})}>
      <header>
        <h1>sedax</h1>
        <p>
          {counted(nodes.length, 'node')},{' '}
          {simulation ? 'simulated' : `seen from ${nodes.find(({ id }) => id === self)?.name ?? 'here'}`}
          {isAdmin ? '' : ', read-only'}
        </p>
        <div class="segments" role="radiogroup" aria-label="The level of load to show">
          {levels.map(([each, meaning]) => (
            <label key={each} title={meaning}>
              <input type="radio" name="level" checked={each === level} onChange={() => setLevel(each)} />
              Level {each}
            </label>
          ))}
        </div>
        {!simulation && <button onClick={onSignOut}>Sign out</button>}
      </header>
      <main>
        {simulation && <SimulationBar {...view} simulation={simulation} />}
        <MeshMap {...view} place={place.answer} meaning={levels[level - 1]?.[1] ?? ''} />
      </main>
      <aside>
        <ul class="warnings" aria-label="Warnings" aria-live="polite">
          {warnings.map((warning) => (
            <li key={warning}>{warning}</li>
          ))}
        </ul>
        {choice.topic !== undefined && <TopicCard key={choice.topic} {...view} topic={choice.topic} place={place} />}
        {choice.node !== undefined && <NodeCard key={choice.node} {...view} id={choice.node} />}
        <Tabs
          panels={{
            Topics: <Topics {...view} />,
            Load: (
              <>
                <Ccdf {...view} />
                <Nodes {...view} />
              </>
            ),
            Moves: <Moves {...view} />,
            Clients: <Clients {...view} />,
            Namespace: <Namespace {...view} />,
          }}
        />
      </aside>
    </div>
  )
}

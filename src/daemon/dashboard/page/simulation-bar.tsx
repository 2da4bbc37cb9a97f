import type { JSX } from 'preact'
import { post } from './api.js'
import { Outcome } from './card.js'
import type { View } from './dashboard.js'
import { useAction } from './hooks.js'
import type { Act, Simulation } from './overview.js'

export function act(what: Act): Promise<void> {
  return post('dashboard/act', what)
}

export function SimulationBar({
  overview: { nodes },
  level,
  simulation,
}: View & { simulation: Simulation }): JSX.Element {
  const action = useAction()
  const perform = (...acts: Act[]): void => action.run('', '', Promise.all(acts.map(act)))
  const [busiest] = nodes.toSorted((a, b) => b.load[level].percent - a.load[level].percent)
  const { strategy, strategies, cutX, down } = simulation
  return (
    <div class="card row" role="group" aria-label="The simulation">
      <label>
        Strategy{' '}
        <select onChange={({ currentTarget }) => perform({ act: 'strategy', strategy: currentTarget.value })}>
          {strategies.map((name) => (
            <option selected={name === strategy}>{name}</option>
          ))}
        </select>
      </label>
      <button onClick={() => busiest && perform({ act: 'kill', node: busiest.id })}>Kill the busiest</button>
      <button
        disabled={down.length === 0}
        onClick={() => perform(...down.map(({ id }) => ({ act: 'start' as const, node: id })))}
      >
        Start the dead
      </button>
      <button onClick={() => perform({ act: cutX === null ? 'cut' : 'heal' })}>
        {cutX === null ? 'Cut the plane' : 'Heal the cut'}
      </button>
      {action.hasFailed ? (
        <Outcome {...action} />
      ) : (
        strategy === 'none' && <span class="quiet">Try the strategy priced.</span>
      )}
    </div>
  )
}

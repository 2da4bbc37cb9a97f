import type { Account, Level, Standby } from '../../balancer/load-model.js'
import { entry } from '../../overlay/collections.js'
import { invariant, LimitError } from '../../overlay/errors.js'
import { loadHighs } from '../solver.js'
import type { Atlas } from './atlas.js'
import type { Experiment } from './experiment.js'
import { atlasFor } from './setting.js'

/** The solver's time grows faster than the square of the nodes. */
const maxNodes = 2000

/**
 * The least that the highest load can be, in percent of the mean level-1 load, if topics could be divided at will. No
 * placement does better.
 */
export async function floorOf(experiment: Experiment, run: number): Promise<number> {
  const atlas = atlasFor(experiment, run)
  if (atlas.sites.length > maxNodes) {
    throw new LimitError(
      `The floor can be solved for up to ${maxNodes} nodes, not ${atlas.sites.length}. Leave it out.`,
    )
  }
  const solution = (await loadHighs()).solve(programFor(atlas, experiment.strategy.level), {
    solver: 'ipm',
    run_crossover: 'off',
  })
  invariant(solution.Status === 'Optimal', 'the floor has a solution')
  return 100 * solution.ObjectiveValue
}

/**
 * In the CPLEX LP format. With x the load of each region, and b what each node holds when nothing has failed:
 *
 *     minimise z,  where  Σ x = Σ capacity,  and for each node and failure  b + standby ≤ z × capacity
 */
function programFor({ sites }: Atlas, level: Level): string {
  const held = new Map<Account | undefined, string[]>()
  const standing = new Map<Standby, string[]>()
  const regions = sites
    .flatMap(({ spots }) => spots)
    .map(({ trio }, index) => {
      const x = `x${index}`
      for (const replica of level === 1 ? [trio.primary] : [trio.primary, trio.secondary])
        entry(held, replica, () => []).push(x)
      for (const standby of level === 3 ? [trio.ifPrimaryFails, trio.ifSecondaryFails] : [])
        entry(standing, standby, () => []).push(x)
      return x
    })
  const meanCapacity = sites.reduce((total, { account }) => total + account.capacity, 0) / sites.length
  const rows = sites.flatMap(({ account, index }) => {
    const failures = [[], ...Array.from(account.standbys.values(), (standby) => standing.get(standby) ?? [])]
    return [
      `${[`b${index}`, ...(held.get(account) ?? [])].join(' - ')} = 0`,
      ...failures.map((extra) => `${[`b${index}`, ...extra].join(' + ')} - ${account.capacity / meanCapacity} z <= 0`),
    ]
  })
  return ['Minimize', 'z', 'Subject To', `${regions.join('\n + ')} = ${sites.length}`, ...rows, 'End'].join('\n')
}

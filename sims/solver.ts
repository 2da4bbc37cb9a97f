import type { LegacyHighs } from 'highs'
import type { Solver } from '../balancer/stores/exact.js'

export async function loadHighs(): Promise<LegacyHighs> {
  // Its types describe the CommonJS build, whose default export lies one level deeper.
  return ((await import('highs')).default as unknown as () => Promise<LegacyHighs>)()
}

/** It gives up after `seconds`. */
export async function loadSolver(seconds = 15): Promise<Solver> {
  const highs = await loadHighs()
  return (program) => {
    const solution = highs.solve(program, { time_limit: seconds, mip_rel_gap: 0 })
    return solution.Status === 'Optimal' ? (variable) => solution.Columns[variable]?.Primal ?? 0 : undefined
  }
}

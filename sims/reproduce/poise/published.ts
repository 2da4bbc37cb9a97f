import type { SystemName } from './scenario.js'

/** The costs are by equation 10. */
export const tableOne = [
  { names: 10, links: 14, optimum: 1916, metis: 2093, poise: 1916 },
  { names: 10, links: 20, optimum: 2434, metis: 2736, poise: 2434 },
  { names: 15, links: 19, optimum: 1400, metis: 1763, poise: 1400 },
  { names: 15, links: 21, optimum: 4744, metis: 5876, poise: 4744 },
  { names: 15, links: 26, optimum: 6753, metis: 10_460, poise: 6753 },
  { names: 15, links: 65, optimum: 6119, metis: 16_271, poise: 6119 },
  { names: 20, links: 29, optimum: 2594, metis: 3162, poise: 2856 },
  { names: 20, links: 42, optimum: 9342, metis: 18_905, poise: 9342 },
  { names: 20, links: 89, optimum: 7689, metis: 15_587, poise: 10_480 },
  { names: 25, links: 44, optimum: 5966, metis: 7230, poise: 5966 },
] as const

export const tableTwo: Readonly<Partial<Record<SystemName, { latencyMs: number; gigabits: number }>>> = {
  'Hierarchical names': { latencyMs: 247_742, gigabits: 866.27 },
  'One rendezvous point': { latencyMs: 2741, gigabits: 483.08 },
  'Random split': { latencyMs: 4725, gigabits: 625.69 },
  'Our split': { latencyMs: 18, gigabits: 492.39 },
}

export const inputs = { names: 489, links: 732, hierarchicalNames: 1468, publications: 514_620, deliveries: 20_022_480 }

/** What a node has done, counted from outside its broker. */
export interface Work {
  /** Sent to other nodes, and received from them. */
  packets: number
  /** Of those packets, in the wire format. They are counted under `links` or `cpu`, and during `measure`. */
  bytes: number
  /** Taken from clients, and handed to them. */
  messages: number
  /** Those that have fired. */
  timers: number
  reads: number
  commits: number
  /** Each time that the broker looked one up, or passed it in a walk. */
  topics: number
}

/** What one of each takes on a whole core. These are round figures for a small gateway, and no measurements. */
export const unitCostsMs: Readonly<Work> = {
  packets: 0.06,
  bytes: 0.00002,
  messages: 0.08,
  timers: 0.01,
  reads: 0.1,
  commits: 0.3,
  topics: 0.001,
}

const kinds = Object.keys(unitCostsMs) as (keyof Work)[]

export function workOf(count: (kind: keyof Work) => number): Work {
  return Object.fromEntries(kinds.map((kind) => [kind, count(kind)])) as Record<keyof Work, number>
}

export function totalOf(works: readonly Readonly<Work>[]): Work {
  return workOf((kind) => works.reduce((sum, work) => sum + work[kind], 0))
}

/** All kinds of work in one figure: the virtual time that they take on a whole core. */
export function costMsOf(work: Readonly<Work>): number {
  return kinds.reduce((sum, kind) => sum + work[kind] * unitCostsMs[kind], 0)
}

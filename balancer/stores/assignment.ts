import { invariant } from '../../overlay/errors.js'
import { type Assignment, byRank } from './problem.js'

/** For each round, how many stores each topic gets in it. */
export type Rounds = readonly (readonly number[])[]

/** Section 5.3, steps 2 and 3: each node's votes, weighted by their topics' popularity. */
export function weightedVotes(votes: readonly ArrayLike<number>[], weights: readonly number[]): number[] {
  return Array.from({ length: votes[0]?.length ?? 0 }, (_, node) =>
    votes.reduce((sum, ofTopic, topic) => sum + (weights[topic] ?? 0) * (ofTopic[node] ?? 0), 0),
  )
}

/**
 * Section 5.5: in each round, a topic gets as many stores as it is times more popular than the least popular one, and the last
 * topic gets all its rest. That is the paper's example. Its formula multiplies this by the topic's replicas, which would always finish in one round.
 */
export function weightedRounds(weights: readonly number[], replicas: readonly number[]): Rounds {
  const least = weights.reduce((a, b) => (b > 0 ? Math.min(a, b) : a), 1)
  // A ratio that is whole must not be rounded up for an error in its last digit.
  const shares = weights.map((weight) => Math.max(1, Math.ceil(weight / least - 1e-9)))
  const rounds: number[][] = []
  for (let left = replicas; left.some((count) => count > 0);) {
    const isAlone = left.filter((count) => count > 0).length === 1
    const round = left.map((count, topic) => (isAlone ? count : Math.min(count, shares[topic] ?? 1)))
    left = left.map((count, topic) => count - (round[topic] ?? 0))
    rounds.push(round)
  }
  return rounds
}

/** Section 5.3, step 4: the most popular topic first, each takes the stores with room that have most of its votes. */
export function assign(
  votes: readonly ArrayLike<number>[],
  weights: readonly number[],
  { stores, capacity }: { readonly stores: readonly number[]; readonly capacity: number },
  rounds: Rounds,
): Assignment {
  const assignment = votes.map((): number[] => [])
  const held = new Map(stores.map((store) => [store, new Set<number>()]))
  const hasRoom = (store: number): boolean => (held.get(store)?.size ?? capacity) < capacity
  const put = (topic: number, store: number): void => {
    assignment[topic]?.push(store)
    held.get(store)?.add(topic)
  }
  const popular = byRank(weights)

  /** The paper leaves open what a topic does that is already in every store with room. The least popular topic that can makes way. */
  const makeRoom = (store: number): void => {
    const spare = stores.find(hasRoom) ?? -1
    const other = popular.findLast((topic) => held.get(store)?.has(topic) && !held.get(spare)?.has(topic))
    invariant(other !== undefined, 'a full store has a topic that an emptier one lacks')
    assignment[other]?.splice(assignment[other].indexOf(store), 1)
    held.get(store)?.delete(other)
    put(other, spare)
  }

  for (const round of rounds) {
    for (const topic of popular) {
      const wishes = stores.toSorted((a, b) => (votes[topic]?.[b] ?? 0) - (votes[topic]?.[a] ?? 0))
      for (let count = round[topic] ?? 0; count > 0; count--) {
        const lacking = wishes.filter((store) => !held.get(store)?.has(topic))
        const store = lacking.find(hasRoom) ?? lacking[0] ?? -1
        if (!hasRoom(store)) makeRoom(store)
        put(topic, store)
      }
    }
  }
  return assignment
}

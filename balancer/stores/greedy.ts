import type { Demand } from './problem.js'
import type { Tree } from './topology.js'

/**
 * Section 5.1: up to `count` stores for a server at the tree's root, each the one that saves most. A store catches the requests
 * that pass it, and saves them the way to the next store or the root.
 */
export function greedy({ order, towards }: Tree, rates: Float64Array, count: number): number[] {
  const size = order.length
  const [isStore, passing, hopsSaved] = [new Uint8Array(size), new Float64Array(size), new Uint16Array(size)]
  const chosen: number[] = []
  while (chosen.length < count) {
    passing.set(rates)
    for (let place = size - 1; place > 0; place--) {
      const node = order[place] ?? 0
      const next = towards[node] ?? 0
      if (!isStore[node]) passing[next] = (passing[next] ?? 0) + (passing[node] ?? 0)
    }
    let best = -1
    let bestGain = 0
    for (let place = 1; place < size; place++) {
      const node = order[place] ?? 0
      const saved = (hopsSaved[node] = isStore[node] ? 0 : 1 + (hopsSaved[towards[node] ?? 0] ?? 0))
      if (saved * (passing[node] ?? 0) <= bestGain) continue
      best = node
      bestGain = saved * (passing[node] ?? 0)
    }
    if (best < 0) break
    isStore[best] = 1
    chosen.push(best)
  }
  return chosen
}

/** Section 5.2: a topic has no server, so each node is one in turn. For each topic, how often each node was chosen: the paper's s. */
export function modifiedGreedy({ topology, rates }: Demand, counts: readonly number[]): Float64Array[] {
  const size = topology.names.length
  const votes = rates.map(() => new Float64Array(size))
  for (let server = 0; server < size; server++) {
    const tree = topology.treeTo(server)
    for (const [topic, ofTopic] of votes.entries()) {
      for (const node of greedy(tree, rates[topic] ?? ofTopic, counts[topic] ?? 0))
        ofTopic[node] = (ofTopic[node] ?? 0) + 1
    }
  }
  return votes
}

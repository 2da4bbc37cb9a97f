import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Graph } from '../../balancer/namespace/graph.js'
import { exhaustive, finish, partition, staticCut } from '../../balancer/namespace/partition.js'
import { workloadOf } from '../../balancer/namespace/workload.js'
import { LimitError } from '../../overlay/errors.js'
import { randomNamespace } from '../../sims/namespaces.js'
import { Random } from '../../sims/random.js'

function problem(seed, names, links) {
  const random = new Random(seed)
  const graph = randomNamespace(names, Math.min(links, (names * (names - 1)) / 2), random)
  return { graph, loads: graph.names.map(() => random.below(101)), sides: graph.names.map(() => random.below(2)) }
}

const problems = (most) =>
  fc
    .tuple(fc.nat(), fc.integer({ min: 2, max: most }), fc.nat(20))
    .map(([seed, names, more]) => problem(seed, names, names - 1 + more))

/** Equations 1 to 9, by listing every path. */
function byTheEquations({ children }, loads, sides) {
  const [multicast, totals] = [loads.map(() => 0), [0, 0]]
  let crossings = 0
  loads.forEach((load, source) => {
    // For each name, the classes of the paths to it: their entry points, in order (eq. 4 and 5).
    const classes = loads.map(() => new Set())
    const walk = (name, entries) => {
      classes[name].add(entries.join())
      for (const child of children[name]) walk(child, sides[child] === sides[name] ? entries : [...entries, child])
    }
    walk(source, [])
    classes.forEach((all, name) => {
      multicast[name] += all.size * load
      totals[sides[name]] += all.size * load
      // A class that ends by entering this name has come over one effective edge (eq. 8).
      const entering = [...all].filter((entries) => entries.split(',').at(-1) === String(name)).length
      totals[1 - sides[name]] += entering * load
      crossings += entering * load
    })
  })
  return { multicast, totals, cost: Math.abs(totals[0] - totals[1]) + Math.max(...totals) + crossings }
}

test('C carries a+b+c with one cut, and 2a+b+c with the other (figure 7)', () => {
  const graph = new Graph(['AB', 'AC', 'BC'].map((link) => [...link]))
  const [a, b, c] = [100, 10, 1]
  const atC = (sides) => workloadOf(graph, [a, b, c], sides).multicast[2]
  expect([atC([0, 0, 0]), atC([0, 0, 1]), atC([0, 1, 0]), atC([0, 1, 1])]).toEqual([
    a + b + c,
    a + b + c,
    2 * a + b + c,
    2 * a + b + c,
  ])
})

test('the workloads are those of equations 1 to 10', () => {
  fc.assert(
    fc.property(problems(10), ({ graph, loads, sides }) => {
      const { multicast, totals, cost } = workloadOf(graph, loads, sides)
      expect({ multicast: [...multicast], totals, cost }).toEqual(byTheEquations(graph, loads, sides))
    }),
    { numRuns: 300 },
  )
})

test('the exact search finds the best of all cuts', () => {
  fc.assert(
    fc.property(problems(8), ({ graph, loads }) => {
      const cuts = Array.from({ length: 2 ** loads.length - 2 }, (_, cut) =>
        loads.map((_, name) => ((cut + 1) >> name) & 1),
      )
      const least = Math.min(...cuts.map((sides) => workloadOf(graph, loads, sides).cost))
      const { sides, cost } = finish(exhaustive(graph, loads))
      expect([cost, workloadOf(graph, loads, sides).cost]).toEqual([least, least])
    }),
    { numRuns: 40 },
  )
})

test.each(['adaptive', 'fixed'])('the Tabu search with %s stopping finds the optimum of small graphs', (stopping) => {
  for (let seed = 0; seed < 10; seed++) {
    const { graph, loads } = problem(seed, 10 + seed, seed % 2 ? 25 : 60)
    expect(finish(partition(graph, loads, { exact: false, stopping })).cost).toBe(finish(exhaustive(graph, loads)).cost)
  }
})

test('a larger graph is split in many slices, at the cost that is reported, and better than by the static cut', () => {
  const { graph, loads } = problem(1, 120, 200)
  const search = partition(graph, loads)
  let [slices, step] = [0, search.next()]
  for (; !step.done; slices++) step = search.next()
  const { multicast } = workloadOf(graph, loads, new Uint8Array(120))
  expect(slices).toBeGreaterThan(50)
  expect(step.value.cost).toBe(workloadOf(graph, loads, step.value.sides).cost)
  expect(step.value.cost).toBeLessThan(workloadOf(graph, loads, finish(staticCut(graph, multicast))).cost)
})

test('a chain of 40 diamonds is cut across, and not along', () => {
  const links = Array.from({ length: 40 }, (_, n) =>
    ['l', 'r'].flatMap((side) => [
      [`top${n}`, side + n],
      [side + n, `top${n + 1}`],
    ]),
  ).flat()
  const graph = new Graph(links)
  const loads = graph.names.map((name) => Number(name === 'top0'))
  // 121 visits and one crossing are shared out evenly, and the crossing counts once more.
  expect(finish(partition(graph, loads)).cost).toBe(62)
})

test('a cycle that islands have closed is split too, and too large a graph is refused', () => {
  const ring = new Graph(Array.from({ length: 30 }, (_, n) => [`${n}`, `${(n + 1) % 30}`]))
  expect(new Set(finish(partition(ring, Array(30).fill(1))).sides).size).toBe(2)
  const star = new Graph(Array.from({ length: 10_000 }, (_, n) => ['hub', `${n}`]))
  expect(() => finish(partition(star, Array(10_001).fill(1)))).toThrow(LimitError)
})

import fc from 'fast-check'
import { expect, test } from 'vitest'
import { isDelaunayGraph, neighboursOf } from '../../overlay/triangulation.js'
import { cellsTouch } from './brute-force.js'
import { layouts } from './layouts.js'

const named = (points) => points.map((at, index) => ({ id: `n${index + 10}`, at }))

test.each(Object.entries(layouts))('neighbours are the nodes whose cells touch: %s', (_, layout) => {
  fc.assert(
    fc.property(layout, (points) => {
      const [self, ...others] = named(points)
      expect(neighboursOf(self, others)).toEqual(others.filter(({ at }) => cellsTouch(self.at, at, others)))
    }),
    { seed: 1, numRuns: 400 },
  )
})

test('a graph is Delaunay only if it is connected, mutual and right at every node', () => {
  const kite = named([
    { x: 0, y: 5 },
    { x: 10, y: 4 },
    { x: 20, y: 5 },
    { x: 10, y: 6 },
  ])
  const graph = (...lists) => kite.map((node, index) => ({ ...node, neighbours: lists[index].map((i) => kite[i].id) }))
  expect(isDelaunayGraph(graph([1, 3], [0, 2, 3], [1, 3], [0, 1, 2]))).toBe(true)
  expect(isDelaunayGraph(graph([1, 2, 3], [0, 2], [0, 1, 3], [0, 2]))).toBe(false)
  expect(isDelaunayGraph(graph([1, 3], [0, 2, 3], [1, 3], [0, 2]))).toBe(false)
  expect(isDelaunayGraph(graph([1], [0], [3], [2]))).toBe(false)
})

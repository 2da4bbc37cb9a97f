import { expect, test } from 'vitest'
import { closest } from '../../overlay/member.js'
import { Placement } from '../../src/broker/placement.js'

const member = (id, x, y) => ({ id, at: { x, y } })
const [self, neighbour] = [member('self', 0, 0), member('neighbour', 100, 0)]
/** Just after a partition, the one neighbour that is left still lists nodes that are out of reach. */
const view = [self, neighbour, member('a', 50, 100), member('b', 50, 110), member('c', 50, 120)]
const overlay = { self, neighbours: [neighbour], ownsCell: true, closest: (at, count) => closest(view, at, count) }

test.each([
  ['its own', [40, 60]],
  ["its neighbour's", [60, 40]],
])('where the closest three in view are out of reach, a node knows its part, if asked first of %s side', (_, xs) => {
  const placement = new Placement(overlay, { width: 200, height: 200 }, 3, new Map())
  const places = new Map(xs.map((x) => [x, placement.at({ x, y: 100 })]))
  expect(places.get(40).nodes).toEqual(places.get(60).nodes)
  expect(places.get(40)).toMatchObject({ isPrimary: true, isReplica: true, partner: neighbour })
  expect(places.get(60)).toMatchObject({ isPrimary: false, isReplica: false, partner: undefined })
})

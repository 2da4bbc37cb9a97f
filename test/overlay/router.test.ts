import { expect, test } from 'vitest'
import { Router } from '../../overlay/router.js'

const member = (id, x) => ({ id, name: id, at: { x, y: 0 }, addresses: [] })

test.each([
  ['stays if the cell is unchanged', [], 'self'],
  ['goes to a closer node that has come meanwhile', [member('other', 10)], 'other'],
])('a packet that a node has routed to itself %s', (_, arrivals, owner) => {
  const [timers, ways, reached] = [[], [], []]
  const clock = { nowMs: () => 0, after: (_, callback) => void timers.push(callback) }
  const router = new Router(member('self', 0), clock, {
    ways: () => ways,
    neighbours: () => ways,
    ownsCell: () => true,
    lodgerAt: () => undefined,
    send: (to) => reached.push(to),
    arrived: () => reached.push('self'),
  })
  router.toOwner({ x: 9, y: 0 }, { message: { type: 'census' } })
  ways.push(...arrivals)
  for (const fire of timers) fire()
  expect(reached).toEqual([owner])
})

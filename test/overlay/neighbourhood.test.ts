import { expect, test } from 'vitest'
import { Links } from '../../overlay/links.js'
import { Neighbourhood } from '../../overlay/neighbourhood.js'

const member = (id, x) => ({ id, name: id, at: { x, y: 0 }, addresses: [] })
const ignore = () => undefined

test('a node that gives up its cell or takes it back is a lodger or a neighbour at every moment', () => {
  const other = member('other', 10)
  const links = new Links({ send: ignore, dial: ignore })
  // No timer ever fires, as between two packets of one read.
  const clock = { nowMs: () => 0, after: () => ignore }
  const events = { changed: ignore, estranged: ignore, unreachable: ignore }
  const neighbourhood = new Neighbourhood(member('self', 0), links, clock, events)
  links.opened(other)
  neighbourhood.linkOpened(other)
  for (const hasCell of [false, true, false, true]) {
    neighbourhood.listArrived(other.id, { type: 'neighbours', members: [], hasCell })
    expect([neighbourhood.has(other.id), neighbourhood.lodgers.has(other.id)]).toEqual([hasCell, !hasCell])
  }
})

import { expect } from 'vitest'
import { client, inboxAt } from '../support/clients.js'
import { fullFormTest } from './rig/form.js'
import { RealMesh } from './rig/mesh.js'

const config = '[delay_tolerance]\nenabled = true\nmdns = true\ninterfaces = ["eth0"]\n'

fullFormTest('members find each other at addresses that nobody has told them', async () => {
  const mesh = await RealMesh.start(2, { config })
  const laptop = await mesh.add({ config: `${config}carry = ["feeder/#"]`, leaf: true })
  const [west, east] = mesh.daemons
  const inEast = await inboxAt(east, 'feeder/#')
  await mesh.network.plug(west.host, 1)
  await mesh.network.plug(east.host, 2)
  await (await client(west)).publishAsync('feeder/7', 'open', { qos: 1 })

  await mesh.network.plug(laptop.host, 1)
  await mesh.until(async () => (await mesh.statusOf(laptop)).topics > 0)
  expect(inEast).toEqual([])
  await mesh.network.plug(laptop.host, 2)
  await mesh.until(() => inEast.length > 0)

  await mesh.network.plug(west.host, 2)
  await mesh.untilWhole()
  expect(inEast).toEqual(['open'])
})

import { expect, onTestFinished, test, vi } from 'vitest'
import { Directory } from '../../overlay/directory.js'
import { runFounder, runInvited } from '../support/nodes.js'
import { until } from '../support/processes.js'

test('a leaf whose part of the mesh has gone finds a node that it has never met', async () => {
  const told = vi.spyOn(Directory.prototype, 'membersArrived')
  onTestFinished(() => told.mockRestore())
  const at = (longitude) => ({ latitude: 50, longitude })
  const near = [await runFounder({ at: at(7) })]
  const { data } = near[0]
  for (const longitude of [8, 9, 10]) near.push(await runInvited({ data, at: at(longitude), name: `near${longitude}` }))
  const far = await runInvited({ data, at: at(15), name: 'far' })
  const leaf = await runInvited({ data, at: at(6), name: 'leaf', leaf: true })
  await until(() =>
    told.mock.calls.some(
      ([, members], call) => told.mock.contexts[call].self.id === leaf.id && members.some(({ id }) => id === far.id),
    ),
  )

  await Promise.all(near.toReversed().map((node) => node.stop()))
  const names = async () => (await leaf.status()).nodes.map(({ name }) => name).sort()
  await until(async () => (await names()).join() === 'far,leaf')
  const subscription = await far.subscribe('feeder/7')
  await leaf.publish('feeder/7', 'open')
  const { value } = await subscription[Symbol.asyncIterator]().next()
  expect(Buffer.from(value.payload).toString()).toBe('open')
})

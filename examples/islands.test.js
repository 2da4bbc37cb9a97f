// A test of your own against a whole mesh, with no process, port or waiting.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { simulatedMesh } from 'sedax/sim'

test('the control room hears of both breakers, though the network was split', async () => {
  const mesh = await simulatedMesh({ nodes: 8, seed: 1 })
  const controlRoom = await mesh.nodes[0].subscribe('feeder/+/breaker')

  const [west, east] = mesh.partition()
  await west.publish('feeder/7/breaker', 'open')
  await east.publish('feeder/8/breaker', 'closed')
  await mesh.heal()

  assert.deepEqual(controlRoom.payloads.toSorted(), ['closed', 'open'])
})

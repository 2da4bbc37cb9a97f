import { expect, test } from 'vitest'
import { second } from '../../overlay/runtime.js'
import { groupRecord } from '../../src/broker/records/names.js'
import { numbered, rolesFor, staticMesh, stream } from './stories.js'

const topic = 'job/7'

async function withCrew({ persistent = false } = {}) {
  const mesh = await staticMesh({ nodes: 7 })
  const roles = rolesFor(mesh, groupRecord('crew', 'job/#'))
  const crew = numbered(3).map((name) => mesh.device({ clientId: name, persistent, filters: ['$share/crew/job/#'] }))
  for (const [index, member] of crew.entries()) await member.connect(roles.others[index])
  await mesh.advance(100)
  const received = (members = crew) => members.flatMap(({ payloads }) => payloads).sort((a, b) => a - b)
  return { mesh, crew, received, ...roles }
}

test('members at three gateways take turns', async () => {
  const { mesh, crew, received, tertiary } = await withCrew()
  await stream(mesh, tertiary, topic, numbered(30))
  await mesh.advance(second)
  expect([received(), crew.map(({ payloads }) => payloads.length)]).toEqual([numbered(30), [10, 10, 10]])
})

test.each(['drop', 'kill', 'cutPower'])(
  'what a member had not acknowledged goes to another after a %s',
  async (how) => {
    const { mesh, crew, received, others, tertiary } = await withCrew()
    crew[0].isStalled = true
    await stream(mesh, tertiary, topic, numbered(30))
    await mesh.advance(second)
    if (how === 'drop') crew[0].drop()
    else others[0][how]()
    await mesh.advance(15 * second)
    expect([crew[0].payloads.length, received(crew.slice(1))]).toEqual([10, numbered(30)])
  },
)

test.each(['kill', 'cutPower'])('a %s of the dealer neither repeats nor loses a message', async (how) => {
  const { mesh, received, primary, others } = await withCrew()
  await stream(mesh, others[3], topic, numbered(30))
  primary[how]()
  await stream(mesh, others[3], topic, numbered(30, 30))
  await mesh.advance(10 * second)
  primary.start()
  await stream(mesh, others[3], topic, numbered(200, 60))
  await mesh.advance(15 * second)
  expect(received()).toEqual(numbered(260))
})

test.each([
  [true, ['meanwhile']],
  [false, []],
])('with persistent %s, a group that everybody has left keeps %j', async (persistent, expected) => {
  const { mesh, crew, tertiary } = await withCrew({ persistent })
  for (const member of crew) member.disconnect()
  await mesh.advance(5 * second)
  await tertiary.publish(topic, 'meanwhile')
  await mesh.advance(20 * second)
  await crew[1].connect(tertiary)
  await mesh.advance(3 * second)
  expect(crew[1].payloads).toEqual(expected)
})

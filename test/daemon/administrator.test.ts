import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { administer, createMesh, DeniedError, InputError, invite, JoinError } from '../../src/index.js'
import { decodeInvitation } from '../../src/network/invitation.js'
import { area, auditOf, berlin, hamburg, munich, runFounder, runInvited, runNode } from '../support/nodes.js'
import { scratchFolder, until } from '../support/processes.js'

test('a revoked node is cut off and loses its seals, and its topics are copied anew', async () => {
  const founder = await runFounder()
  const { data } = founder
  const kept = await runInvited({ data, at: munich, name: 'munich' })
  const stolen = await runInvited({ data, at: hamburg, name: 'hamburg' })
  const admin = await administer({ data })
  expect(await admin.grant('meters/#', ['berlin', stolen.id])).toMatchObject({ sealed: true, reach: { behind: [] } })
  await expect(kept.publish('meters/7', '1')).rejects.toThrow(DeniedError)
  await stolen.publish('meters/7', '42')
  await founder.move('meters/7', stolen.id)

  await expect(admin.revoke('berlin')).rejects.toThrow('Ask another node')
  expect(await admin.revoke('hamburg')).toMatchObject({ id: stolen.id, rotated: ['meters/#'], reach: { behind: [] } })
  await until(async () => {
    const { nodes } = await kept.status()
    return nodes.length === 2 && nodes.every(({ topics, shortfall }) => topics > 0 && shortfall === 0)
  })
  await until(async () => (await stolen.status()).nodes.length === 1)
  const history = await founder.subscribe('meters/7', { until: 'now' })
  expect((await history[Symbol.asyncIterator]().next()).value.text()).toBe('42')
  expect(await kept.policy()).toMatchObject({
    revoked: [{ id: stolen.id, name: 'hamburg' }],
    seals: [{ filter: 'meters/#', nodes: [{ name: 'berlin' }], keys: 2 }],
  })
  expect(auditOf(kept.data).flatMap(({ changes = [] }) => changes)).toContainEqual({ kind: 'revoked', name: stolen.id })
})

test('a node that has not joined can be revoked, but not by a name that two share', async () => {
  const node = await runFounder()
  const { data } = node
  const twins = [await invite({ data, at: munich, name: 'twin' }), await invite({ data, at: hamburg, name: 'twin' })]
  const [first, second] = twins.map((text) => decodeInvitation(text).credentials.id)
  const admin = await administer({ node, data })
  await expect(admin.revoke('twin')).rejects.toThrow('2 nodes have the name "twin"')
  await expect(admin.revoke('nobody')).rejects.toThrow('No node "nobody"')
  await admin.revoke(first)
  await expect(runNode(scratchFolder(), twins[0])).rejects.toThrow(JoinError)
  await expect(admin.grant('a', [first])).rejects.toThrow('has been revoked')
  expect((await admin.grant('a', ['twin'])).nodes).toEqual([{ id: second, name: 'twin' }])
  expect(auditOf(data).filter(({ act }) => act === 'invite')).toMatchObject([{ id: first }, { id: second }])
})

test('a key that is kept offline enters no folder, and works through any member', async () => {
  const authority = join(scratchFolder(), 'key')
  const { data } = await runFounder({ authority })
  const key = readFileSync(authority, 'utf8').trim()
  expect(statSync(authority).mode & 0o777).toBe(0o600)
  await expect(invite({ data, at: munich })).rejects.toThrow('--authority')
  await expect(administer({ data })).rejects.toThrow('--authority')

  const second = await runInvited({ data, at: munich, authority })
  const third = await runInvited({ data: second.data, at: berlin, authority })
  const token = readFileSync(join(third.data, 'admin.token'), 'utf8')
  const admin = await administer({ url: third.httpUrl, token, authority })
  expect((await admin.changeSettings({ retentionMs: 60_000 })).reach).toEqual({ nodes: 3, behind: [] })
  expect((await second.policy()).settings).toEqual({ retentionMs: 60_000 })
  expect(new Set((await second.status()).nodes.flatMap(({ name, at }) => [name, String(at)])).size).toBe(6)
  for (const folder of [data, second.data, third.data]) {
    const files = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isFile())
    expect(files.filter(({ name }) => readFileSync(join(folder, name), 'utf8').includes(key))).toEqual([])
  }

  const other = { data: join(scratchFolder(), 'other'), area, at: berlin, mesh: { host: '127.0.0.1', port: 0 } }
  await expect(createMesh({ ...other, authority })).rejects.toThrow('never overwritten')
  await expect(createMesh({ ...other, authority: join(other.data, 'key') })).rejects.toThrow('outside it')
  expect([existsSync(other.data), readFileSync(authority, 'utf8').trim()]).toEqual([false, key])
  await createMesh(other)
  const stranger = await administer({ data, authority: join(other.data, 'authority.key') })
  await expect(stranger.addUser('eve', { password: null })).rejects.toThrow('does not belong to this mesh')
})

test('a mistake changes nothing', async () => {
  const node = await runFounder()
  const admin = await administer({ node, data: node.data })
  const mistakes = [
    () => admin.addUser(' ', { password: 'p' }),
    () => admin.addUser('a\nb', { password: 'p' }),
    () => admin.addUser('a', { password: '' }),
    () => admin.addUser('a', { password: undefined }),
    () => admin.addUser('a', { password: null, deny: ['a/#/b'] }),
    () => admin.addUser('a', { password: null, publish: 'a/#' as never }),
    () => admin.setPassword('nobody', null),
    () => admin.removeUser('nobody'),
    () => admin.setRules('scada' as never, {}),
    () => admin.importUsers({}),
    () => admin.grant('a+', ['berlin']),
    () => admin.grant('a', []),
    () => admin.withdraw('a', ['berlin']),
    () => admin.rotate('a'),
    () => admin.changeSettings({ retentionMs: 0 }),
    () => admin.changeSettings({ nodeBytes: 1 } as never),
  ]
  for (const mistake of mistakes) await expect(mistake(), String(mistake)).rejects.toThrow(InputError)
  expect((await node.decrees()).decrees).toEqual([])
})

import { statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { describeStatus } from '../../cli/status.js'
import { invite } from '../../src/index.js'
import { hamburg, logIn, runFounder, runNode } from '../support/nodes.js'
import { onLoopback, scratchFolder, sedax, sedaxJson, until } from '../support/processes.js'

test('an administrator manages users, seals and settings, with no secret on a command line', async () => {
  const node = await runFounder()
  const say = async (line: string, options = {}): Promise<string> => {
    const { stdout, stderr } = await sedax([...line.split(' '), '--data', node.data], options)
    return stdout + stderr
  }
  expect(await say('user add 007 --password-file - --publish m/%u/# --deny m/x', { input: 'pass word\r\n' })).toMatch(
    /^Added the user 007.*must log in.*reached 1 node/s,
  )
  await (await logIn(node, '007', 'pass word')).publishAsync('m/007/volts', '230', { qos: 1 })
  await say('user passwd 007', { env: { SEDAX_PASSWORD: 'other' } })
  await expect(logIn(node, '007', 'pass word')).rejects.toThrow('Bad User Name or Password')
  await logIn(node, '007', 'other')
  const remote = ['--url', node.httpUrl, '--token-file', join(node.data, 'readonly.token')]
  expect((await sedax(['user', 'list', ...remote])).stdout).toMatch(/^007 +password +m\/%u\/# +- +m\/x$/m)
  expect(await say('user add 007 --certificate-only')).toMatch(/^Replaced the user 007.*no rule lets 007/s)
  expect(await say('user add bob')).toMatch(/^error: The user needs a password.*\n$/)
  expect(await say('seal grant m/# berlin')).toMatch(/^Sealed m\/#.*earlier plain messages/s)
  expect(JSON.parse(await say('settings set retention.age 30d --json'))).toEqual({
    name: 'retention.age',
    value: 30 * 86_400_000,
    reach: { nodes: 1, behind: [] },
  })

  const status = await node.status()
  const [own] = status.nodes
  expect(describeStatus(status).join()).not.toContain('differ')
  const nodes = [own, own, { ...own, name: 'aachen', policy: '0' }]
  expect(describeStatus({ ...status, nodes }).join()).toContain('differ on aachen.')
})

test('an invitation that has expired, or has been used, admits no node', async () => {
  const { data } = await runFounder()
  const file = join(scratchFolder(), 'invitation')
  const brief = ['invite', '--data', data, '--at', '48,11', '--expires', '1ms', '--out', file]
  const { expires } = await sedaxJson<{ expires: string }>(brief)
  expect(statSync(file).mode & 0o777).toBe(0o600)
  await until(() => Date.now() > Date.parse(expires))
  const used = await invite({ data, at: hamburg })
  await runNode(scratchFolder(), used)

  const joinWith = (flags: string[], env = {}) =>
    sedax(['node', '--data', scratchFolder(), ...onLoopback, ...flags], { env })
  const [late, second, third] = await Promise.all([
    joinWith(['--join-file', file]),
    joinWith(['--join', used]),
    joinWith([], { SEDAX_INVITATION: used }),
  ])
  expect(late).toMatchObject({ code: 1, stderr: expect.stringMatching(/error: The mesh refused.*expired/) })
  for (const { code, stderr } of [second, third]) {
    expect([code, stderr]).toEqual([1, expect.stringMatching(/error: The mesh refused.*already/)])
    expect(stderr).not.toContain(used)
  }
})

import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { logIn, runFounder } from '../support/nodes.js'
import { scratchFolder, sedaxJson } from '../support/processes.js'

test('the files of mosquitto_passwd import and work, with either hash', async () => {
  const [node, folder] = [await runFounder(), scratchFolder()]
  const [passwords, acl] = [join(folder, 'passwd'), join(folder, 'acl')]
  execFileSync('mosquitto_passwd', ['-H', 'sha512', '-c', '-b', passwords, 'meter', 'grüß: dich'])
  execFileSync('mosquitto_passwd', ['-H', 'sha512-pbkdf2', '-b', passwords, 'scada', 'hunter2'])
  writeFileSync(acl, 'pattern write meters/%u\nuser scada\ntopic read meters/#\nuser relay\ntopic relays/#\n')
  const imported = (...files: string[]) => sedaxJson(['user', 'import', ...files, '--data', node.data])

  expect(await imported('--passwords', passwords)).toMatchObject({
    added: ['meter', 'scada'],
    warnings: [expect.stringContaining('may publish and read everything')],
  })
  expect(await imported('--passwords', passwords, '--acl', acl)).toMatchObject({
    added: ['relay'],
    replaced: ['meter', 'scada'],
    warnings: [expect.stringContaining('only by certificate: relay')],
  })
  await imported('--passwords', passwords)
  await imported('--acl', acl)
  expect((await node.policy()).users).toMatchObject([
    { name: 'meter', hasPassword: true, publish: [], subscribe: [] },
    { name: 'relay', hasPassword: false, publish: ['relays/#'] },
    { name: 'scada', hasPassword: true, publish: [], subscribe: ['meters/#'] },
  ])

  await expect(logIn(node, 'scada', 'hunter3')).rejects.toThrow('Bad User Name or Password')
  const [meter, scada] = [await logIn(node, 'meter', 'grüß: dich'), await logIn(node, 'scada', 'hunter2')]
  await scada.subscribeAsync('meters/#', { qos: 1 })
  const arrival = new Promise((resolve) => scada.once('message', resolve))
  await expect(meter.publishAsync('meters/other', '0', { qos: 1 })).rejects.toThrow('Not authorized')
  await meter.publishAsync('meters/meter', '42', { qos: 1 })
  expect(await arrival).toBe('meters/meter')
})

import { expect, onTestFinished, test } from 'vitest'
import { listenAdmin } from '../../src/daemon/admin-server.js'
import type { Administration } from '../../src/daemon/administration.js'

test('a failing disk makes a node unready, and its operator can still ask it', async () => {
  const health = { isReady: true, isDiskFailing: true }
  const node = { status: () => Promise.resolve({}) } as Administration
  const server = await listenAdmin({
    host: '127.0.0.1',
    port: 0,
    node,
    health: () => health,
    tokens: { admin: 't' },
    audit: undefined,
    log: console,
  })
  onTestFinished(() => server.close())
  const get = (path: string) =>
    fetch(`http://127.0.0.1:${server.port}${path}`, { headers: { authorization: 'Bearer t' } })

  const refusal = await get('/readyz')
  expect([refusal.status, await refusal.text()]).toEqual([503, expect.stringContaining('disk is full or failing')])
  expect([(await get('/healthz')).status, (await get('/v1/status')).status]).toEqual([200, 200])
  health.isDiskFailing = false
  expect((await get('/readyz')).status).toBe(200)
})

import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Authority } from '../../src/broker/policy/authority.js'
import { decreeBytesLimit } from '../../src/broker/policy/decree.js'
import { Policy } from '../../src/broker/policy/policy.js'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { listenAdmin } from '../../src/daemon/admin-server.js'
import type { Administration } from '../../src/daemon/administration.js'
import { Audit, auditFileBytes } from '../../src/daemon/audit.js'
import { Folder } from '../../src/daemon/folder.js'
import { administer, DeniedError } from '../../src/index.js'
import { cryptography } from '../../src/network/cryptography.js'
import { auditOf, runFounder } from '../support/nodes.js'
import { scratchFolder } from '../support/processes.js'

async function served() {
  const node = await runFounder()
  const tokens = await new Folder(node.data).tokens()
  const ask = (path: string, token?: string, request: RequestInit = {}) =>
    fetch(node.httpUrl + path, {
      ...request,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...request.headers },
    })
  const statusOf = async (...args: Parameters<typeof ask>) => (await ask(...args)).status
  return { node, tokens, ask, statusOf }
}

test('all but health needs a token, and the read-only one changes nothing and sees no hash', async () => {
  const { node, tokens, ask, statusOf } = await served()
  await (await administer({ data: node.data })).addUser('scada', { password: 'hunter2', subscribe: ['a/#'] })
  const paths = ['/healthz', '/readyz', '/v1/status', '/v1/policy', '/v1/decrees', '/nowhere']
  const statuses = (token?: string) => Promise.all(paths.map((path) => statusOf(path, token)))
  expect(await statuses()).toEqual([200, 200, 401, 401, 401, 401])
  expect(await statuses('guess')).toEqual([200, 200, 401, 401, 401, 401])
  expect(await statuses(tokens.readonly)).toEqual([200, 200, 200, 200, 403, 404])
  expect(await statuses(tokens.admin)).toEqual([200, 200, 200, 200, 200, 404])
  for (const path of ['/v1/move', '/v1/drain', '/v1/balancer', '/v1/enact']) {
    expect(await statusOf(path, tokens.readonly, { method: 'POST' })).toBe(403)
  }
  expect((await (await ask('/v1/policy', tokens.readonly)).json()).users).toEqual([
    { name: 'scada', hasPassword: true, publish: [], subscribe: ['a/#'], deny: [] },
  ])
})

test('a page of another origin is refused, even with the token', async () => {
  const { node, tokens, ask, statusOf } = await served()
  const from = (headers: Record<string, string>) => statusOf('/v1/status', tokens.admin, { headers })
  for (const origin of ['https://pages.example', 'http://127.0.0.1:1', 'null']) expect(await from({ origin })).toBe(403)
  for (const site of ['cross-site', 'same-site']) expect(await from({ 'sec-fetch-site': site })).toBe(403)
  expect(await from({ origin: node.httpUrl, 'sec-fetch-site': 'same-origin' })).toBe(200)
  const preflight = await ask('/v1/drain', undefined, {
    method: 'OPTIONS',
    headers: { origin: 'https://pages.example' },
  })
  expect([preflight.status, preflight.headers.get('access-control-allow-origin')]).toEqual([403, null])
})

test('the token alone changes no setting, and the largest decree fits', async () => {
  const { node, tokens, statusOf } = await served()
  const signed = (key: Uint8Array, name: string) =>
    new Authority(key, new Policy(cryptography, cryptography.publicKeyOf(key)), Date.now).decree([['setting', name, 1]])
  const client = await AdminClient.of(node.data)
  await expect(client.enact(signed(cryptography.randomBytes(32), 'retentionMs'))).rejects.toThrow(DeniedError)
  expect(await statusOf('/v1/enact', tokens.admin, { method: 'POST', body: '{"decree":""}' })).toBe(403)
  expect((await client.policy()).settings).toEqual({})
  expect(auditOf(node.data).at(-1)).toMatchObject({ act: 'enact', outcome: 'failed', token: 'admin' })

  const large = signed(await new Folder(node.data).authorityKey(), 'x'.repeat(decreeBytesLimit - 200))
  expect(await client.enact(large)).toEqual({ nodes: 1, behind: [] })
  await expect(client.enact(new Uint8Array(2 * decreeBytesLimit))).rejects.toThrow('Send less')
})

test('the audit log has acts and outcomes, a few refusals, and no secret', async () => {
  const { node, tokens, statusOf } = await served()
  const client = await AdminClient.of(node.data)
  await client.pauseBalancing(true)
  await expect(node.drain()).rejects.toThrow()
  await (await administer({ data: node.data })).addUser('scada', { password: 'hunter2' })
  for (let count = 0; count < 30; count++) await statusOf(`/${tokens.admin}`, 'my-guess')

  const caller = { address: '127.0.0.1', token: 'admin', time: expect.stringMatching(/^\d{4}-.*Z$/) }
  const lines = auditOf(node.data)
  expect(lines).toMatchObject([
    { act: 'init', name: 'berlin' },
    { act: 'balancer', paused: true, outcome: 'done', ...caller },
    { act: 'drain', outcome: 'failed' },
    { act: 'read-decrees', ...caller },
    { act: 'decree', changes: [{ kind: 'user', name: 'scada' }] },
    { act: 'enact', decree: lines[4].decree, outcome: 'done', ...caller },
    ...Array(10).fill({ act: 'request', outcome: 'refused', token: 'wrong' }),
  ])
  expect(JSON.stringify(lines)).not.toMatch(new RegExp(`${tokens.admin}|my-guess|hunter2|hash|salt`))
})

test('the audit log keeps four private files', () => {
  const folder = scratchFolder()
  const path = join(folder, 'audit.log')
  for (let round = 0; round < 6; round++) {
    if (round > 0) truncateSync(path, auditFileBytes)
    new Audit(path).record('drain', { round })
  }
  const names = readdirSync(folder).sort()
  expect(names).toEqual(['audit.log', 'audit.log.1', 'audit.log.2', 'audit.log.3'])
  expect(names.map((name) => statSync(join(folder, name)).mode & 0o777)).toEqual(Array(4).fill(0o600))
  expect(auditOf(folder)).toMatchObject([{ round: 5 }])
})

test("over TLS, a folder's commands trust the node's own certificate and no other", async () => {
  const [node, folder] = [await runFounder(), scratchFolder()]
  const certify = (name: string, more = '') => {
    const request = `req -x509 -newkey ed25519 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem${more}`
    execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' })
    const path = join(folder, `${name}.pem`)
    return { path, cert: readFileSync(path), key: readFileSync(join(folder, `${name}.key`)) }
  }
  const [ca, signing] = [certify('ca'), ' -CA ca.pem -CAkey ca.key']
  const [own, other] = [certify('own', signing), certify('other', `${signing} -addext subjectAltName=IP:127.0.0.1`)]
  const data = new Folder(node.data)
  const [tokens, audit] = [await data.tokens(), new Audit(data.auditPath)]
  const health = () => ({ isReady: true, isDiskFailing: false })
  const tls = { cert: own.cert, key: own.key }
  const server = await listenAdmin({
    host: '127.0.0.1',
    port: 0,
    node: () => node,
    health,
    tokens,
    audit,
    log: console,
    tls,
  })
  onTestFinished(() => server.close())
  const http = { host: '127.0.0.1', port: server.port, tls: true, certificate: own.path }
  await data.saveMemory({ ...(await data.memory()), bound: { http } })

  const local = await AdminClient.of(node.data)
  expect((await local.status()).nodes).toHaveLength(1)
  server.setSecureContext(other)
  await expect(local.status()).rejects.toThrow('is not trusted')
  const remote = { url: `https://127.0.0.1:${server.port}`, token: tokens.admin }
  await expect((await AdminClient.at(remote)).status()).rejects.toThrow('Give --cafile')
  expect((await (await AdminClient.at({ ...remote, cafile: ca.path })).status()).nodes).toHaveLength(1)
})

test('a failing disk makes a node unready, and its operator can still ask it', async () => {
  const health = { isReady: true, isDiskFailing: true }
  const node = { status: () => Promise.resolve({}) } as Administration
  const server = await listenAdmin({
    host: '127.0.0.1',
    port: 0,
    node: () => node,
    health: () => health,
    tokens: { admin: 't' },
    audit: new Audit(join(scratchFolder(), 'audit.log')),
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

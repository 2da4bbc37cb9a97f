import { expect, test, vi } from 'vitest'
import { minute } from '../../overlay/runtime.js'
import { verifyMs } from '../../sims/mqtt/verifier.js'
import { Bench, connect, type Peer, type PeerOptions, publish } from './bench.js'
import { as, everything, setUsers } from './users.js'

const remote = { caller: { isLocal: false } }
const from = (address: string) => ({ caller: { address } })
const codeOf = (packet) => packet?.reasonCode ?? packet?.returnCode
const answer = async (bench: Bench, options: PeerOptions) => codeOf((await bench.connect(options)).connack)
const codesOf = (peers: Peer[]) => peers.map(({ packets }) => codeOf(packets[0]))

/** No time passes. */
function knock(bench: Bench, { caller, ...fields }: PeerOptions): Peer {
  const peer = bench.open({ caller })
  peer.write(connect(5, fields))
  return peer
}

async function withUsers(mqtt = {}) {
  const bench = await Bench.start({ mqtt })
  await setUsers(bench, { ann: everything, bob: everything })
  return { bench, verify: vi.spyOn(bench.gateways[0].clients.logins['verifier'], 'verify') }
}

test('without users, only loopback and certificates are let in, and they go when the first user appears', async () => {
  const bench = await Bench.start()
  expect(await answer(bench, as('anyone', remote))).toBe(0x87)
  expect(await answer(bench, { ...remote, version: 4 })).toBe(5)
  const peers = [
    await bench.connect(as('anyone')),
    await bench.connect({ caller: { isLocal: false, certifiedName: 'x' } }),
  ]
  expect(peers.map(({ connack }) => codeOf(connack))).toEqual([0, 0])
  await setUsers(bench, { ann: everything })
  expect(codesOf(peers)).toEqual([0x87, 0x87])
  await setUsers(bench, { ann: null })
  expect(await answer(bench, {})).toBe(0x87)
})

test('a setting lets anonymous clients in anywhere, under their own rules, but no wrong password', async () => {
  const { bench } = await withUsers({ allowAnonymous: true })
  await bench.node.enact((authority) =>
    authority.decree([['rules', 'anonymous', { publish: ['open'], subscribe: [], deny: [] }]]),
  )
  const peer = await bench.connect(remote)
  const answers = await peer.ask(publish('open', 'x', { messageId: 1 }), publish('shut', 'x', { messageId: 2 }))
  expect(answers.map(codeOf)).toEqual([0, 0x87])
  expect(await answer(bench, as('ann', { password: 'guess' }))).toBe(0x86)
})

test('a wrong password, an unknown user and a missing password get the same answer, in every version', async () => {
  const { bench } = await withUsers()
  for (const [version, code] of [
    [3, 4],
    [4, 4],
    [5, 0x86],
  ] as const) {
    for (const login of [as('ann', { password: 'bob' }), as('eve'), { username: 'ann' }]) {
      expect(await answer(bench, { ...login, version, clientId: 'c' })).toBe(code)
    }
    expect(await answer(bench, as('ann', { version, clientId: 'c' }))).toBe(0)
  }
})

test('what follows a refused CONNECT is not handled, and the session stays with its client', async () => {
  const { bench } = await withUsers()
  const owner = await bench.subscriber(['a'], 0, as('ann', { clientId: 'c' }))
  await bench.open().send(connect(5, as('ann', { clientId: 'c', password: 'guess' })), publish('a', 'forged'))
  expect([owner.transcript(), owner.isEnded]).toEqual([[], false])
})

test('a certificate logs in the user that it names, and nobody else', async () => {
  const { bench, verify } = await withUsers()
  const certified = await bench.connect({ caller: { certifiedName: 'ann' } })
  expect([codeOf(certified.connack), verify.mock.calls.length]).toEqual([0, 0])
  expect(await answer(bench, { caller: { certifiedName: 'eve' } })).toBe(0x87)
  expect(await answer(bench, { username: 'bob', caller: { certifiedName: 'eve' } })).toBe(0x86)
  await setUsers(bench, { ann: { password: 'new' } })
  expect(certified.isEnded).toBe(false)
  await setUsers(bench, { ann: null })
  expect(codesOf([certified])).toEqual([0x87])
})

test('identical logins cost one check, until the password changes and ends their connections', async () => {
  const { bench, verify } = await withUsers()
  const peers = Array.from({ length: 30 }, () => knock(bench, as('ann')))
  await bench.advance()
  expect([await answer(bench, as('ann')), ...peers.map((peer) => codeOf(peer.take()[0]))]).toEqual(Array(31).fill(0))
  expect(verify).toHaveBeenCalledOnce()
  await setUsers(bench, { ann: { password: 'new' } })
  expect(codesOf(peers)).toEqual(Array(30).fill(0x87))
  expect(await answer(bench, as('ann'))).toBe(0x86)
})

test('a password that is changed while it is being checked is refused', async () => {
  const { bench, verify } = await withUsers()
  verify.mockImplementation(() => undefined)
  const peer = knock(bench, as('ann'))
  await setUsers(bench, { ann: { password: 'new' } })
  verify.mock.calls[0][2](true)
  await bench.advance()
  expect(codesOf([peer])).toEqual([0x87])
})

test('guesses that are sent together are throttled as their turns come, for that address and user and a minute', async () => {
  const { bench, verify } = await withUsers({ loginAttempts: 2 })
  const peers = ['a', 'b', 'c', 'ann'].map((password) => knock(bench, as('ann', { password })))
  await bench.advance()
  expect([codesOf(peers), verify.mock.calls.length]).toEqual([[0x86, 0x86, 0x9f, 0x9f], 2])
  expect([await answer(bench, as('ann', from('elsewhere'))), await answer(bench, as('bob'))]).toEqual([0, 0])
  expect([await answer(bench, as('ann')), await answer(bench, as('ann', { version: 4 }))]).toEqual([0x9f, 3])
  await bench.advance(minute)
  expect(await answer(bench, as('ann'))).toBe(0)
})

test('a guess counts even if its client hangs up', async () => {
  const { bench } = await withUsers({ loginAttempts: 2 })
  await bench.connect(as('ann'))
  for (const password of ['a', 'b']) knock(bench, as('ann', { password })).connection.broke()
  expect(await answer(bench, as('ann'))).toBe(0x9f)
  for (const password of ['a', 'b']) {
    knock(bench, as('bob', { password })).connection.broke()
    await bench.advance()
  }
  expect(await answer(bench, as('bob'))).toBe(0x9f)
})

test('an address that tries many users is throttled, but for logins that are known to be right', async () => {
  const { bench } = await withUsers({ loginAttempts: 1 })
  await bench.connect(as('ann'))
  for (let n = 0; n < 10; n++) knock(bench, as(`user${n}`))
  await bench.advance(11 * verifyMs)
  expect([await answer(bench, as('bob')), await answer(bench, as('ann'))]).toEqual([0x9f, 0])
})

test('a full queue is busy at once, and an address that floods it keeps no other waiting', async () => {
  const { bench } = await withUsers({ waitingLogins: 5 })
  const flood = Array.from({ length: 7 }, (_, n) => knock(bench, as(`user${n}`)))
  const good = knock(bench, as('ann', from('elsewhere')))
  expect(flood.map(({ isEnded }) => isEnded).indexOf(true)).toBe(5)
  expect(codesOf(flood.slice(5))).toEqual([0x89, 0x89])
  await bench.mesh.until(() => good.packets.length > 0)
  expect(codesOf([good, flood[4]])).toEqual([0, undefined])
})

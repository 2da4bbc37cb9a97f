import type { Clock } from '../../overlay/runtime.js'
import type { PasswordHash } from '../../src/broker/policy/entries.js'
import type { Verifier } from '../../src/mqtt/logins.js'

/** About what scrypt takes. */
export const verifyMs = 50

/** In the simulator, a password is its own hash. */
export function simulatedHash(password: string): PasswordHash {
  return { cost: 0, salt: new Uint8Array(), hash: Buffer.from(password) }
}

export function simulatedVerifier(clock: Clock): Verifier {
  return {
    verify(password, stored, done) {
      clock.after(verifyMs, () => done(stored !== undefined && Buffer.compare(password, stored.hash) === 0))
    },
    digest: (...parts) => parts.map((part) => Buffer.from(part).toString('hex')).join(' '),
  }
}

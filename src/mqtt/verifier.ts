import { createHmac, randomBytes } from 'node:crypto'
import type { Log } from '../../overlay/runtime.js'
import type { Verifier } from './logins.js'
import { isPassword } from './passwords.js'

/** Checks passwords with scrypt, off the main thread. */
export function scryptVerifier(log: Log): Verifier {
  const key = randomBytes(32)
  return {
    verify(password, stored, done) {
      isPassword(password, stored).then(done, (error: unknown) => {
        log.error({ err: error }, "A user's password hash cannot be checked. Set the password again.")
        done(false)
      })
    },
    digest(...parts) {
      const hmac = createHmac('sha256', key)
      for (const part of parts) hmac.update(`${part.length} `).update(part)
      return hmac.digest('base64')
    },
  }
}

import type { Cancel, Clock } from '../../overlay/runtime.js'
import type { PasswordHash } from '../broker/policy/entries.js'
import { Failures } from './failures.js'
import { FairQueue } from './fair-queue.js'
import { Refusal } from './reasons.js'
import type { MqttSettings } from './settings.js'

/** The cryptography of a login, which the simulator replaces. */
export interface Verifier {
  /** It is slow, also without a hash, and answers in a later turn. */
  verify(password: Uint8Array, stored: PasswordHash | undefined, done: (isRight: boolean) => void): void
  /** It is quick, and of no use outside this process. */
  digest(...parts: Uint8Array[]): string
}

export interface Attempt {
  readonly address: string
  readonly user: string
  readonly password: Uint8Array
  /** Undefined if there is no such user, or if it has no password. */
  readonly stored: PasswordHash | undefined
}

interface Waiter {
  readonly address: string
  /** Stands for the address and the user together. */
  readonly pair: string
  readonly done: (refusal?: Refusal) => void
}

/** One slow check, for all who wait with the same user and password. */
interface Check extends Attempt {
  readonly digest: string
  readonly waiters: Set<Waiter>
  /** The pairs for which it has been counted as a failure. */
  readonly charged: Set<string>
}

/** Many devices may share an address, so it gets the attempts of this many users. */
const usersPerAddress = 10
const nothing = new Uint8Array()

/** Checks passwords one at a time, because each check takes 16 MiB and a core. */
export class Logins {
  /** By user: the digest of the password that has proved right for this hash. */
  readonly #proven = new Map<string, { readonly hash: Uint8Array; readonly digest: string }>()
  readonly #checks = new Map<string, Check>()
  readonly #queue: FairQueue<Check>
  readonly #byPair: Failures
  readonly #byAddress: Failures
  #running: Check | undefined

  constructor(
    private readonly verifier: Verifier,
    clock: Clock,
    { loginAttempts, waitingLogins }: MqttSettings,
  ) {
    this.#queue = new FairQueue(waitingLogins)
    this.#byPair = new Failures(clock, loginAttempts)
    this.#byAddress = new Failures(clock, loginAttempts * usersPerAddress)
  }

  /** Calls `done` once, perhaps before it returns, unless it is cancelled. */
  check(attempt: Attempt, done: Waiter['done']): Cancel {
    const answerNow = (refusal?: Refusal): Cancel => {
      done(refusal)
      return () => undefined
    }
    const { address, user, password, stored } = attempt
    const name = Buffer.from(user)
    const waiter = { address, pair: this.verifier.digest(Buffer.from(address), name), done }
    if (this.#byPair.isSpent(waiter.pair)) return answerNow(throttled())
    const digest = this.verifier.digest(name, stored?.hash ?? nothing, password)
    const proven = this.#proven.get(user)
    const rightDigest = proven && stored && Buffer.compare(proven.hash, stored.hash) === 0 ? proven.digest : undefined
    if (digest === rightDigest) return answerNow()

    const check = this.#checks.get(digest) ?? { ...attempt, digest, waiters: new Set(), charged: new Set() }
    const isThrottled = this.#byAddress.isSpent(address)
    // The lack of a quick yes already tells a guesser that this one is wrong, whether or not it waits for the no.
    if (rightDigest !== undefined) this.#charge(check, waiter)
    if (isThrottled) return answerNow(throttled())
    check.waiters.add(waiter)
    if (!this.#checks.has(digest)) this.#enqueue(check)
    return () => this.#withdraw(check, waiter)
  }

  #enqueue(check: Check): void {
    this.#checks.set(check.digest, check)
    const dropped = this.#queue.push(check.address, check)
    if (dropped) this.#answer(dropped, new Refusal('loginsBusy', 'Too many logins are waiting. Try again shortly.'))
    this.#runNext()
  }

  /** A check that has begun still counts against those who asked for it. */
  #withdraw(check: Check, waiter: Waiter): void {
    if (check === this.#running) return void check.waiters.add({ ...waiter, done: () => undefined }).delete(waiter)
    if (!check.waiters.delete(waiter) || check.waiters.size > 0) return
    this.#checks.delete(check.digest)
    this.#queue.delete(check.address, check)
  }

  #runNext(): void {
    while (this.#running === undefined) {
      const check = this.#queue.shift()
      if (check === undefined) return
      for (const waiter of check.waiters) {
        const isSpent = this.#byPair.isSpent(waiter.pair) || this.#byAddress.isSpent(waiter.address)
        if (isSpent && check.waiters.delete(waiter)) waiter.done(throttled())
      }
      if (check.waiters.size === 0) this.#checks.delete(check.digest)
      else {
        this.#running = check
        this.verifier.verify(check.password, check.stored, (isRight) => this.#finish(check, isRight))
      }
    }
  }

  #finish(check: Check, isRight: boolean): void {
    const { user, stored, digest, waiters } = check
    this.#running = undefined
    if (isRight && stored) this.#proven.set(user, { hash: stored.hash, digest })
    else for (const waiter of waiters) this.#charge(check, waiter)
    this.#answer(check, isRight ? undefined : new Refusal('badLogin', 'The user name or the password is wrong.'))
    this.#runNext()
  }

  #answer({ digest, waiters }: Check, refusal: Refusal | undefined): void {
    this.#checks.delete(digest)
    const waiting = [...waiters]
    waiters.clear()
    for (const { done } of waiting) done(refusal)
  }

  #charge({ charged }: Check, { address, pair }: Waiter): void {
    if (charged.has(pair)) return
    charged.add(pair)
    this.#byPair.add(pair)
    this.#byAddress.add(address)
  }
}

function throttled(): Refusal {
  return new Refusal('tooManyAttempts', 'Too many logins have failed (limits.login_attempts). Try again in a minute.')
}

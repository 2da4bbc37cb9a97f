import { once } from 'node:events'
import { type IncomingMessage, request } from 'node:http'
import { z } from 'zod'
import { InputError, messageOf, SedaxError } from '../../overlay/errors.js'
import { mebibyte, second } from '../../overlay/runtime.js'
import type { Controller } from '../broker/multicast/ports.js'
import { bodyOf, jsonOf } from '../network/http.js'
import { udpAddress } from './udp-address.js'

const timeoutMs = 5 * second
const answerBytesLimit = 16 * mebibyte

const count = z.int().nonnegative()
const bySwitch = z.record(z.string(), count)
const estimates = z.object({
  room: bySwitch,
  trees: z.array(z.object({ name: z.string(), entries: bySwitch, links: count, unicastLinks: count })),
})
const built = z.object({
  trees: z.array(z.object({ name: z.string(), address: udpAddress, members: z.array(udpAddress) })),
})
const refusal = z.object({ error: z.string() })

/** A client of the API that `sedax controller` serves at `url`. */
export function controllerAt(url: string, token: string): Controller {
  if (!URL.canParse(url) || new URL(url).protocol !== 'http:') {
    throw new InputError(`${url} is not a controller's address. Give one such as http://127.0.0.1:7885.`)
  }

  async function post(path: string, body: object): Promise<{ isOk: boolean; text: string }> {
    const signal = AbortSignal.timeout(timeoutMs)
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' }
    try {
      // A connection that is kept would fail the first call after the controller's restart.
      const sent = request(new URL(path, url), { method: 'POST', headers, signal, agent: false })
      sent.on('error', () => undefined).end(JSON.stringify(body))
      const [response] = (await once(sent, 'response')) as [IncomingMessage]
      return { isOk: response.statusCode === 200, text: (await bodyOf(response, answerBytesLimit)) ?? '' }
    } catch (error) {
      const cause = signal.aborted ? `${timeoutMs / second} s have passed` : messageOf(error)
      throw new SedaxError(`The controller at ${url} does not answer (${cause}). See that sedax controller runs there.`)
    }
  }

  async function call<Answer>(path: string, body: object, shape: z.ZodType<Answer>): Promise<Answer> {
    const { isOk, text } = await post(path, body)
    const json = jsonOf(text)
    const answer = isOk ? shape.safeParse(json).data : undefined
    if (answer !== undefined) return answer
    const reason = refusal.safeParse(json).data?.error
    if (reason !== undefined) throw new SedaxError(`The controller at ${url} refuses: ${reason}`)
    throw new SedaxError(`What answers at ${url} is not sedax controller. Give the address of its HTTP listener.`)
  }

  return {
    estimate: (gate, trees) => call('/v1/estimate', { gate, trees }, estimates),
    install: async (gate, trees) => (await call('/v1/install', { gate, trees }, built)).trees,
  }
}

import type { IncomingMessage, RequestListener } from 'node:http'
import { z } from 'zod'
import { InputError, SedaxError } from '../../overlay/errors.js'
import { type Log, mebibyte } from '../../overlay/runtime.js'
import { bearerOf, bodyOf, commonHeaders, isToken, ok, refusal, type Reply } from '../network/http.js'
import type { TreeController } from './controller.js'
import { treesPerGateLimit } from './leases.js'
import { udpAddress } from './udp-address.js'

interface Route {
  readonly method: 'GET' | 'POST'
  answer(controller: TreeController, body: string): object | Promise<object>
}

const bodyBytesLimit = 4 * mebibyte

const wish = z.object({
  name: z.string().min(1),
  sender: udpAddress,
  members: z.array(udpAddress),
  address: udpAddress.optional(),
})
const wishes = z.object({
  gate: z.string().min(1).max(256),
  trees: z
    .array(wish)
    .max(treesPerGateLimit)
    .refine((trees) => new Set(trees.map(({ name }) => name)).size === trees.length, 'Give each tree its own name'),
})

const routes = new Map<string, Route>([
  ['/v1/network', { method: 'GET', answer: (controller) => controller.view() }],
  ['/v1/estimate', { method: 'POST', answer: (controller, body) => controller.estimate(...wishesOf(body)) }],
  [
    '/v1/install',
    { method: 'POST', answer: async (controller, body) => ({ trees: await controller.install(...wishesOf(body)) }) },
  ],
])

export function apiOf(controller: TreeController, token: string, log: Log): RequestListener {
  async function answer(request: IncomingMessage): Promise<Reply> {
    if (!isToken(bearerOf(request), token)) {
      const text = "The token is missing or wrong. It is in the file that the controller's --token-file names."
      return refusal(401, text, { 'www-authenticate': 'Bearer' })
    }
    const route = routes.get(request.url ?? '')
    if (!route) return refusal(404, `There is no such route. Try ${[...routes.keys()].join(', ')}.`)
    if (request.method !== route.method) return refusal(405, `Use ${route.method}.`, { allow: route.method })
    try {
      const body = await bodyOf(request, bodyBytesLimit)
      if (body === undefined) return refusal(413, `A body may have ${bodyBytesLimit / mebibyte} MiB. Send less.`)
      return ok(await route.answer(controller, body))
    } catch (error) {
      if (error instanceof SedaxError) return refusal(error instanceof InputError ? 400 : 503, error.message)
      if (request.complete) log.error({ err: error, path: request.url }, 'A request failed')
      return refusal(500, "The request failed. The controller's log says why.")
    }
  }
  return (request, response) => {
    void answer(request).then(({ status, body, headers }) =>
      response.writeHead(status, { ...commonHeaders, ...headers }).end(`${JSON.stringify(body)}\n`),
    )
  }
}

function wishesOf(body: string): [gate: string, trees: z.infer<typeof wish>[]] {
  let json: unknown
  try {
    json = JSON.parse(body)
  } catch {
    throw new InputError('The body is not JSON. Send {"gate": NAME, "trees": [...]}.')
  }
  const { data, error } = wishes.safeParse(json)
  if (data) return [data.gate, data.trees]
  const [issue] = error.issues
  throw new InputError(`The body is wrong at ${issue?.path.join('.') || 'its top'}. ${issue?.message ?? ''}.`)
}

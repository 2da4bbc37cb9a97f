import { z } from 'zod'

// MessagePack carries any value, and a checksum does not show that its writer was in its right mind. So what is unpacked from
// another node is held to these shapes. Fields that they do not name pass, since a later release may add some.

const { number, string, boolean, object, array } = z
const bytes = z.instanceof(Uint8Array)
const count = z.int().nonnegative()
/** It may be for ever. */
const delay = number().or(z.literal(Infinity))

const content = {
  payload: bytes,
  qos: z.literal([0, 1, 2]),
  retain: boolean().optional(),
  author: string().optional(),
  properties: object({
    payloadIsText: boolean().optional(),
    expirySeconds: number().optional(),
    contentType: string().optional(),
    responseTopic: string().optional(),
    correlationData: bytes.optional(),
    user: array(z.tuple([string(), string()])).optional(),
  }).optional(),
}

const run = object({
  topic: string(),
  origin: string(),
  first: count,
  count: z.uint32(),
  timeMs: number(),
  idleMs: number(),
  retain: boolean(),
  expirySeconds: number().optional(),
  body: bytes,
})

const will = object({ topic: string(), delayMs: delay })
const absent = z.never().optional()

export const versionShape = object({ version: count })

export const headerShape = object({
  holder: object({ boot: string(), serial: number(), term: number() }).optional(),
  expiryMs: delay,
  wills: array(
    z.union([
      will.extend({ content: object(content), run: absent }),
      will.extend({ run, lifeSeconds: number().optional(), content: absent }),
    ]),
  ),
  filters: array(object({ filter: string(), sinceMs: number() })),
  cleanTerm: number(),
  heirOf: string().optional(),
})

export const pieceShape = object({ index: count, of: count, bytes, withHeader: boolean() })

export const changesShape = array(z.tuple([string(), z.unknown()]))

export const dealShape = object({
  messages: array(
    object({
      ...content,
      topic: string(),
      origin: string(),
      sequence: number(),
      timeMs: number(),
      connection: number(),
      ordinal: number(),
      late: boolean(),
      after: object({ topic: string(), sequence: number(), gapMs: number() }).optional(),
      run: count.optional(),
    }),
  ),
  runs: array(run),
})

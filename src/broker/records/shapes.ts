import { z } from 'zod'

// MessagePack carries any value, and a checksum does not show that its writer was in its right mind. So what is unpacked from
// another node is held to these shapes. Fields that they do not name pass, since a later release may add some.

const { number, string, boolean, object, array } = z
const bytes = z.instanceof(Uint8Array)
const count = z.int().nonnegative()
const unbounded = number().or(z.literal(Infinity))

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
  count: z.uint32().positive(),
  timeMs: number(),
  idleMs: number(),
  retain: boolean(),
  expirySeconds: number().optional(),
  body: bytes,
})

const will = object({ topic: string(), delayMs: unbounded })
const absent = z.never().optional()

export const versionShape = object({ version: count })

export const headerShape = object({
  holder: object({ boot: string(), serial: number(), term: number() }).optional(),
  expiryMs: unbounded,
  wills: array(
    z.union([
      will.extend({ content: object(content), run: absent }),
      will.extend({ run, lifeSeconds: number().optional(), content: absent }),
    ]),
  ),
  filters: array(
    object({
      filter: string(),
      sinceMs: number(),
      ageMs: number().optional(),
      options: object({ qos: content.qos }).optional(),
    }),
  ),
  cleanTerm: number(),
  heirOf: string().optional(),
})

export const pieceShape = object({ index: count, of: count, bytes, withHeader: boolean() })

const ranges = array(object({ first: unbounded, last: unbounded }))
const nomination = object({ stamp: count, lifeSeconds: number().optional(), line: string().optional() })
const grant = object({ qos: content.qos, identifiers: array(number()) })

/** By the first letter of the key: a position, runs to publish, an assignment, a group's member, and a delivery in flight. */
const noteShapes = new Map<string, z.ZodType>(
  Object.entries({
    p: object({ done: ranges, skipped: ranges, movedMs: number() }),
    r: array(object({ run: run.extend({ checksum: number() }), value: nomination.optional() })),
    a: object({
      topic: string(),
      origin: string(),
      sequence: count,
      member: string(),
      term: number(),
      number: number(),
    }),
    m: object({ lingerMs: unbounded, leftMs: number().optional() }),
    o: z.discriminatedUnion('stage', [
      object({ stage: z.literal('named'), name: string(), qos: content.qos }),
      object({ stage: z.literal('whole'), topic: string(), grant }),
      object({ stage: z.literal('released') }),
    ]),
  }),
)

export const changesShape = array(
  z
    .tuple([string(), z.unknown()])
    .refine(([key, note]) => note === null || (noteShapes.get(key.charAt(0))?.safeParse(note).success ?? true)),
)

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
      reaches: string().optional(),
      after: object({ topic: string(), sequence: number(), gapMs: number() }).optional(),
      run: count.optional(),
    }),
  ),
  runs: array(run),
})

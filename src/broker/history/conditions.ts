import { InputError } from '../../../overlay/errors.js'
import type { Content } from '../gateway.js'

export type Condition = (message: Pick<Content, 'payload' | 'properties'>) => boolean

const most = { conditions: 16, characters: 1024 }
const form = /^\s*(payload(?:\.[^=!<>]+?)?|user\.[^=!<>]+?)\s*(?:(==?|!=|<=?|>=?)(.*))?$/s
const utf8 = new TextDecoder()

const orders: Readonly<Record<string, (order: number) => boolean>> = {
  '=': (order) => order === 0,
  '==': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
}

/** Whether a message meets all of them. Throws an `InputError` for one that is malformed. */
export function conditionOf(texts: readonly string[]): Condition {
  if (texts.length > most.conditions || texts.some(({ length }) => length > most.characters)) {
    throw new InputError(
      `A subscription may have ${most.conditions} conditions, of ${most.characters} characters each. Give fewer.`,
    )
  }
  const tests = texts.map((text) => {
    const [, field, operator, operand = ''] = form.exec(text) ?? []
    if (field === undefined) {
      throw new InputError(
        `${JSON.stringify(text)} is no condition. Write it like payload.volts>240, payload=open or user.phase!=L1.`,
      )
    }
    const [root, ...path] = field.split('.')
    const wanted = valueIn(operand.trim())
    const holds = (value: unknown): boolean =>
      value !== undefined && (operator === undefined || (orders[operator]?.(orderOf(value, wanted)) ?? false))
    return { user: root === 'user' ? path.join('.') : undefined, path, holds }
  })
  return ({ payload, properties }) => {
    let content: unknown
    return tests.every(({ user, path, holds }) => {
      if (user !== undefined)
        return properties?.user?.some(([name, value]) => name === user && holds(valueIn(value))) ?? false
      return holds(path.reduce(fieldOf, (content ??= valueIn(utf8.decode(payload)))))
    })
  }
}

/** JSON if it is that, and otherwise the text. */
function valueIn(text: string): unknown {
  // A failed parse is slow, and most text shows at once that it is no JSON.
  if (!/^\s*([[{"]|-?\d[\d.eE+-]*\s*$|(true|false|null)\s*$)/.test(text)) return text
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

function fieldOf(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null && Object.hasOwn(value, name) ? value[name as never] : undefined
}

/** NaN for two values that are neither equal nor in any order. */
function orderOf(a: unknown, b: unknown): number {
  if (a === b) return 0
  if (typeof a === 'number' && typeof b === 'number') return a - b
  return typeof a === 'string' && typeof b === 'string' ? (a < b ? -1 : 1) : NaN
}

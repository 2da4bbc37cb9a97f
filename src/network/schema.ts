import { fileURLToPath } from 'node:url'
import protobuf from 'protobufjs'

/** Turns plain values into protobuf and back. Both directions throw on a value that does not fit the schema. */
export interface Format<Value> {
  encode(value: Value): Uint8Array
  /** The result shares no memory with `bytes`, so keeping a small value never pins a large frame. */
  decode(bytes: Uint8Array): Value
}

/** A union holds none of the alternatives that this release knows. */
export class UnknownTypeError extends Error {
  override name = 'UnknownTypeError'
}

type Fields = Record<string, unknown>
type Convert = (value: unknown) => unknown
type Direction = 'encode' | 'decode'

/** protobufjs's builder of functions, for which it has no types. It takes lines as `printf` does, and at last their scope. */
interface Code {
  (line: string, ...values: unknown[]): Code
  (scope: Fields): Convert
}
const codegen = protobuf.util.codegen as (parameters: string[], name: string) => Code

/**
 * The messages of a proto2 file. Fields keep their names, enums are strings, and a message that is one `oneof type`
 * is a union whose `type` names the alternative.
 */
export class Schema {
  readonly #root: protobuf.Root

  constructor(file: URL) {
    this.#root = new protobuf.Root().loadSync(fileURLToPath(file), { keepCase: true })
    this.#root.resolveAll()
  }

  format<Value>(name: string): Format<Value> {
    const type = this.#root.lookupType(name)
    const toMessage = typeConverter(type, 'encode')
    const toValue = typeConverter(type, 'decode')
    return {
      encode: (value) => type.encode(toMessage(value) as Fields).finish(),
      decode: (bytes) => toValue(type.decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length))) as Value,
    }
  }
}

function typeConverter(type: protobuf.Type, direction: Direction): Convert {
  return type.oneofsArray[0]?.name === 'type' ? unionConverter(type, direction) : recordConverter(type, direction)
}

/** Compiled, as protobufjs's own encoders are. One loop for all types would look up every field by its name, which costs more than the encoding. */
function recordConverter(type: protobuf.Type, direction: Direction): Convert {
  const code = codegen(['source'], `${type.name}$${direction}`)('const result = {}')('let item')
  for (const [at, { name, repeated, required }] of type.fieldsArray.entries()) {
    // A decoded message inherits a default for each field that was absent.
    if (direction === 'decode' && !repeated && !required)
      code('item = Object.hasOwn(source, %j) ? source[%j] : undefined', name, name)
    else code('item = source[%j]', name)
    if (repeated) code('result[%j] = (item ?? []).map(converters[%i])', name, at)
    else code('if (item !== undefined) result[%j] = converters[%i](item)', name, at)
    if (required) code('else throw new TypeError(%j)', `${type.name}.${name} is missing`)
  }
  return code('return result')({
    converters: type.fieldsArray.map((field) => fieldConverter(field, direction)),
  })
}

function unionConverter(type: protobuf.Type, direction: Direction): Convert {
  const alternatives = new Map(type.fieldsArray.map((field) => [field.name, fieldConverter(field, direction)]))
  return (value) => {
    const source = value as Fields & { type?: string }
    const name = source.type ?? ''
    const convert = alternatives.get(name)
    if (convert === undefined) throw new UnknownTypeError(`${type.name} has no type '${name}'`)
    if (direction === 'encode') return { [name]: convert(source) }
    const result = convert(source[name]) as Fields
    result.type = name
    return result
  }
}

function fieldConverter(field: protobuf.Field, direction: Direction): Convert {
  const { resolvedType } = field
  const refuse = (value: unknown): never => {
    throw new TypeError(`${field.fullName.slice(1)} cannot be ${String(value)}`)
  }
  if (resolvedType instanceof protobuf.Type) return typeConverter(resolvedType, direction)
  if (resolvedType instanceof protobuf.Enum) {
    const pairs = Object.entries(resolvedType.values)
    const table = new Map<unknown, unknown>(direction === 'encode' ? pairs : pairs.map(([name, id]) => [id, name]))
    return (value) => table.get(value) ?? refuse(value)
  }
  switch (field.type) {
    case 'double':
      return (value) => (Number.isFinite(value) ? value : refuse(value))
    case 'uint32':
      return (value) => ((value as number) >>> 0 === value ? value : refuse(value))
    case 'bytes':
      return direction === 'encode' ? (value) => value : (value) => new Uint8Array(value as Uint8Array)
    case 'string':
    case 'bool':
      return (value) => value
    default:
      throw new TypeError(`${field.fullName} is a ${field.type}. Use double or uint32, which come back exactly.`)
  }
}

import { fileURLToPath } from 'node:url'
import protobuf from 'protobufjs'
import { Schema } from '../../dist/src/network/schema.js'

const scalars = { double: 1.5, uint32: 300, bool: true, string: 'süd/7', bytes: Uint8Array.of(1, 2, 3) }

/** Encoded messages with every field filled in, one for each alternative, so that a new type is fuzzed from its first day. */
export function samplesOf(file, name) {
  const url = new URL(`../../dist/src/${file}`, import.meta.url)
  const root = new protobuf.Root().loadSync(fileURLToPath(url), { keepCase: true })
  root.resolveAll()
  const format = new Schema(url).format(name)
  return valuesOf(root.lookupType(name)).map((value) => format.encode(value))
}

function valuesOf(type) {
  if (type instanceof protobuf.Enum) return Object.keys(type.values).slice(0, 1)
  if (type.oneofsArray.length > 0) {
    return type.fieldsArray.map(({ name, resolvedType }) => ({ ...valuesOf(resolvedType)[0], type: name }))
  }
  return type.fieldsArray.reduce(
    (records, field) => {
      const values = field.resolvedType ? valuesOf(field.resolvedType) : [scalars[field.type]]
      return records.flatMap((record) =>
        values.map((value) => ({ ...record, [field.name]: field.repeated ? [value] : value })),
      )
    },
    [{}],
  )
}

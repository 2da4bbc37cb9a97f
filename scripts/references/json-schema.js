import ts from 'typescript'
import { checker, commentOf, isOptional } from './declarations.js'

/** The JSON Schema of a type's values. Each interface goes into `named`, and is referred to. */
export function schemaOf(type, named) {
  const { flags } = type
  if (flags & ts.TypeFlags.BooleanLike) return { type: 'boolean' }
  if (type.isUnion())
    return unionOf(
      type.types.filter((each) => !(each.flags & ts.TypeFlags.Undefined)),
      named,
    )
  if (type.isLiteral()) return { enum: [type.value] }
  for (const name of ['String', 'Number', 'Null']) if (flags & ts.TypeFlags[name]) return { type: name.toLowerCase() }
  if (checker.isArrayType(type) || checker.isTupleType(type)) {
    const items = checker.getTypeArguments(type).map((item) => schemaOf(item, named))
    return {
      type: 'array',
      ...(checker.isTupleType(type)
        ? { prefixItems: items, minItems: items.length, items: false }
        : { items: items[0] }),
    }
  }
  if (!(type.symbol?.flags & ts.SymbolFlags.Interface)) return objectOf(type, named)
  named[type.symbol.name] ??= objectOf(type, named)
  return { $ref: `#/components/schemas/${type.symbol.name}` }
}

function unionOf(types, named) {
  const schemas = [
    ...new Map(types.map((type) => schemaOf(type, named)).map((each) => [JSON.stringify(each), each])).values(),
  ]
  if (schemas.every((each) => each.enum)) return { enum: schemas.flatMap((each) => each.enum).sort() }
  return schemas.length === 1 ? schemas[0] : { anyOf: schemas }
}

function objectOf(type, named) {
  const members = checker.getPropertiesOfType(type).toSorted((a, b) => a.name.localeCompare(b.name, 'en'))
  const properties = members.map((member) => [
    member.name,
    { ...schemaOf(checker.getTypeOfSymbol(member), named), description: commentOf(member) || undefined },
  ])
  const required = members.filter((member) => !isOptional(member)).map(({ name }) => name)
  return { type: 'object', properties: Object.fromEntries(properties), required }
}

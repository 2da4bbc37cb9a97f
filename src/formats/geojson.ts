import { parseJsonDocuments } from './json.js'

export interface Feature {
  /** Those with a string or a number for a value. The feature's own `id` is among them. */
  readonly properties: ReadonlyMap<string, string>
  /** The type of its geometry, if it has one. */
  readonly geometry?: string
  /** Longitude first, if the geometry is a single point. */
  readonly point?: readonly [string, string]
}

type JsonObject = Readonly<Record<string, unknown>>

/** Accepts a collection, a feature, a geometry or a plain record: alone, in an array, or one to a line. */
export function parseGeojson(text: string): Feature[] {
  return parseJsonDocuments(text).flat().flatMap(membersOf).map(featureOf)
}

function membersOf(value: unknown): unknown[] {
  const { features, geometries } = objectOf(value)
  const members = features ?? geometries
  return Array.isArray(members) ? members : [value]
}

function featureOf(value: unknown): Feature {
  const feature = objectOf(value)
  const { type, coordinates } = 'coordinates' in feature ? feature : objectOf(feature.geometry)
  const properties = Object.entries({ id: feature.id, ...objectOf(feature.properties ?? feature) })
  // GIS programs export a whole layer as MultiPoint, even where each feature has one point.
  const isWrapped = Array.isArray(coordinates) && coordinates.length === 1
  const pair: unknown = isWrapped ? coordinates[0] : coordinates
  const [x, y] = Array.isArray(pair) ? (pair as unknown[]) : []
  return {
    properties: new Map(properties.flatMap(([name, held]) => (isScalar(held) ? [[name, String(held)]] : []))),
    geometry: typeof type === 'string' ? type : undefined,
    point: isScalar(x) && isScalar(y) ? [String(x), String(y)] : undefined,
  }
}

function objectOf(value: unknown): JsonObject {
  return typeof value === 'object' && value !== null ? (value as JsonObject) : {}
}

function isScalar(value: unknown): value is string | number {
  return typeof value === 'string' || typeof value === 'number'
}

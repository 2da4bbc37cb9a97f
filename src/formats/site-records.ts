import { InputError } from '../../overlay/errors.js'
import { type Columns, type Values, matchColumns, valuesOf } from './columns.js'
import type { Dialect } from './delimited.js'
import { parseGeojson } from './geojson.js'
import { parseGraphml } from './graphml.js'
import { looksLikeJson } from './json.js'
import { type Row, parseTable } from './table.js'

/** Each column is a heading, an attribute's name, or a table's column number from 1. */
export interface RecordOptions extends Partial<Dialect> {
  readonly nameColumn?: string
  readonly latitudeColumn?: string
  readonly longitudeColumn?: string
  /** Capacities are read only if this is given. */
  readonly capacityColumn?: string
}

type Field = 'name' | 'latitude' | 'longitude' | 'geometry' | 'capacity'
type Attributes = ReadonlyMap<string, string>

/** A site as its file spells it. */
export type SiteRecord = Row<Field>

export const columnRemedy =
  'Name the columns latitude and longitude, or pick them by name or number with --latitude-column and --longitude-column.'

/** Tells the formats apart by content, as file names often lie. */
export function siteRecords(text: string, options: RecordOptions): SiteRecord[] {
  const columns = siteColumns(options)
  if (text.trim() === '')
    throw new InputError('it is empty. List one site a row under the header name,latitude,longitude.')
  if (looksLikeJson(text)) return geojsonRecords(text, columns)
  if (/^\s*<([?!]|[\w:]+\s+[\w:]+=|(\w+:)?graphml|html)/.test(text)) return graphmlRecords(text, columns)
  const required: Field[][] = [['latitude', 'longitude']]
  if (!picksPosition(columns)) required.push(['geometry'])
  return parseTable(text, { columns, required, remedy: columnRemedy }, options)
    .map(withHemispheres)
    .map(withWellKnownText)
}

function siteColumns({ nameColumn, latitudeColumn, longitudeColumn, capacityColumn }: RecordOptions): Columns<Field> {
  return {
    name: {
      chosen: nameColumn,
      headings: [
        /^name$/,
        /^(site|node|bus|station|substation) ?name$/,
        /^label$/,
        /^(site|node|bus|station|substation|title)$/,
        / name$/,
        /^id$/,
        /^(site|node|bus|station|substation) ?id$/,
        /^(city|place|location)$/,
      ],
    },
    latitude: {
      chosen: latitudeColumn,
      flag: '--latitude-column',
      headings: [
        /^lat(itude)?$/,
        /\b(lat|latitude|latitud|breite|breitengrad)\b/,
        /^y$/,
        /^(point y|y ?coord(inate)?)$/,
      ],
    },
    longitude: {
      chosen: longitudeColumn,
      flag: '--longitude-column',
      headings: [
        /^(lon|lng|long|longitude)$/,
        /\b(lon|lng|longitude|longitud|längengrad)\b|^länge$|(?<!(name|title|desc\w*) )\blong$|^long (deg|degrees|dd|wgs ?84)$/,
        /^x$/,
        /^(point x|x ?coord(inate)?)$/,
      ],
    },
    geometry: { headings: [/^(wkt|geometry|geom|the geom)$/] },
    capacity: { chosen: capacityColumn, flag: '--capacity-column', headings: [] },
  }
}

function picksPosition({ latitude, longitude }: Columns<Field>): boolean {
  return latitude.chosen !== undefined || longitude.chosen !== undefined
}

/** Under a heading such as "Longitude (°W)", the numbers have no sign. */
function withHemispheres(record: SiteRecord): SiteRecord {
  const signed = (axis: 'latitude' | 'longitude', heading: RegExp, letter: string): string | undefined => {
    const value = record.values[axis]
    return value && heading.test(record.headings?.[axis] ?? '') && !/[NSEW]/i.test(value) ? value + letter : value
  }
  const latitude = signed('latitude', /^[^/+=-]*[ _([°](s|south)[)\]]?$/i, 'S')
  const longitude = signed('longitude', /^[^/+=-]*[ _([°](w|west)[)\]]?$/i, 'W')
  return { ...record, values: { ...record.values, latitude, longitude } }
}

function withWellKnownText(record: SiteRecord): SiteRecord {
  const { latitude, longitude, geometry = '' } = record.values
  const point = /^(?:SRID=\d+;)?POINT ?Z?M? ?\( ?(\S+) +([^\s)]+)/i.exec(geometry)
  if (!point || latitude !== undefined || longitude !== undefined) return record
  return { ...record, values: { ...record.values, longitude: point[1], latitude: point[2] } }
}

function geojsonRecords(text: string, columns: Columns<Field>): SiteRecord[] {
  const features = parseGeojson(text)
  const positionOf = positionReader(
    features.map(({ properties }) => properties),
    columns,
  )
  return features.map(({ properties, geometry, point }, index) => {
    const place = `feature ${index + 1}`
    const name = nameOf(place, properties, columns)
    const capacity = capacityOf(place, properties, columns)
    if (point && !picksPosition(columns))
      return { place, values: { name, capacity, longitude: point[0], latitude: point[1] } }
    const values = { name, capacity, ...positionOf(place, properties) }
    if (geometry === undefined || geometry === 'Point' || values.latitude !== undefined) return { place, values }
    return { place, values, fault: `its geometry is a ${geometry}, not one point` }
  })
}

function graphmlRecords(text: string, columns: Columns<Field>): SiteRecord[] {
  const { nodes } = parseGraphml(text)
  const positionOf = positionReader(
    nodes.map(({ data }) => data),
    columns,
  )
  return nodes.map(({ line, attributes, data }) => {
    const place = `line ${line}`
    const name = nameOf(place, new Map([['id', attributes.id ?? ''], ...data]), columns)
    return { place, values: { name, capacity: capacityOf(place, data, columns), ...positionOf(place, data) } }
  })
}

/** The best name that this record has, so that one without a label still gets its id. */
function nameOf(place: string, attributes: Attributes, { name }: Columns<Field>): string | undefined {
  const filled = new Map([...attributes].filter(([, value]) => value.trim() !== ''))
  return valuesOf({ place, headings: [...filled.keys()], cells: [...filled.values()] }, { name }).name
}

function capacityOf(place: string, attributes: Attributes, { capacity }: Columns<Field>): string | undefined {
  if (capacity.chosen === undefined) return undefined
  return valuesOf({ place, headings: [...attributes.keys()], cells: [...attributes.values()] }, { capacity }).capacity
}

/** Picks the attributes once for the whole file: a node that lacks a latitude must not fall back on a drawing's `y`. */
function positionReader(
  records: readonly Attributes[],
  { latitude, longitude }: Columns<Field>,
): (place: string, attributes: Attributes) => Values<Field> {
  const columns = { latitude, longitude }
  const all = [...new Set(records.flatMap((attributes) => [...attributes.keys()]))]
  const wanted = new Set([...matchColumns(all, columns).values()].flat())
  const headings = all.filter((_, index) => wanted.has(index))
  const matches = matchColumns(headings, columns)
  return (place, attributes) =>
    valuesOf({ place, headings, cells: headings.map((heading) => attributes.get(heading) ?? '') }, columns, matches)
}

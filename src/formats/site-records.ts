import { InputError } from '../../overlay/errors.js'
import { type Columns, type Values, valuesOf } from './columns.js'
import type { Dialect } from './delimited.js'
import { parseGeojson } from './geojson.js'
import { parseGraphml } from './graphml.js'
import { type Row, parseTable } from './table.js'

/** Each column is a heading, an attribute's name, or a table's column number from 1. */
export interface RecordOptions extends Partial<Dialect> {
  readonly nameColumn?: string
  readonly latitudeColumn?: string
  readonly longitudeColumn?: string
}

type Field = 'name' | 'latitude' | 'longitude' | 'geometry'

/** A site as its file spells it. */
export type SiteRecord = Row<Field>

export const columnRemedy =
  'Name the columns latitude and longitude, or pick them by name or number with --latitude-column and --longitude-column.'

/** Tells the formats apart by content, as file names often lie. */
export function siteRecords(text: string, options: RecordOptions): SiteRecord[] {
  const columns = siteColumns(options)
  const start = text.replace('\x1e', '').trimStart()
  if (start === '') throw new InputError('it is empty. List one site a row under the header name,latitude,longitude.')
  if (/^(\{\s*["'}/]|\[\s*[{\]])/.test(start)) return geojsonRecords(text, columns)
  if (/^<([?!]|[\w:]+\s+[\w:]+=|([\w]+:)?graphml|html)/.test(start)) return graphmlRecords(text, columns)
  const required: Field[][] = [['latitude', 'longitude']]
  if (!picksPosition(columns)) required.push(['geometry'])
  return parseTable(text, { columns, required, remedy: columnRemedy }, options).map(withWellKnownText)
}

function siteColumns({ nameColumn, latitudeColumn, longitudeColumn }: RecordOptions): Columns<Field> {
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
        /\b(lon|lng|longitude|longitud|längengrad)\b|^länge$|\blong$|^long (deg|degrees|dd|wgs ?84)$/,
        /^x$/,
        /^(point x|x ?coord(inate)?)$/,
      ],
    },
    geometry: { headings: [/^(wkt|geometry|geom|the geom)$/] },
  }
}

function picksPosition({ latitude, longitude }: Columns<Field>): boolean {
  return latitude.chosen !== undefined || longitude.chosen !== undefined
}

function withWellKnownText(record: SiteRecord): SiteRecord {
  const { latitude, longitude, geometry = '' } = record.values
  const point = /^(?:SRID=\d+;)?POINT ?Z?M? ?\( ?(\S+) +([^\s)]+)/i.exec(geometry)
  if (!point || latitude !== undefined || longitude !== undefined) return record
  return { ...record, values: { ...record.values, longitude: point[1], latitude: point[2] } }
}

function geojsonRecords(text: string, columns: Columns<Field>): SiteRecord[] {
  return parseGeojson(text).map(({ properties, geometry, point }, index) => {
    const place = `feature ${index + 1}`
    if (point && !picksPosition(columns)) {
      const { name } = attributesOf(place, properties, { name: columns.name })
      return { place, values: { name, longitude: point[0], latitude: point[1] } }
    }
    const values = attributesOf(place, properties, columns)
    if (geometry === undefined || geometry === 'Point' || values.latitude !== undefined) return { place, values }
    return { place, values, fault: `its geometry is a ${geometry}, not one point` }
  })
}

function graphmlRecords(text: string, columns: Columns<Field>): SiteRecord[] {
  return parseGraphml(text).nodes.map(({ line, attributes, data }) => {
    const place = `line ${line}`
    const values = attributesOf(place, new Map([['id', attributes.id ?? ''], ...data]), columns)
    return { place, values }
  })
}

function attributesOf<Key extends string>(
  place: string,
  attributes: ReadonlyMap<string, string>,
  columns: Columns<Key>,
): Values<Key> {
  const filled = [...attributes].filter(([, value]) => value.trim() !== '')
  return valuesOf({ place, headings: filled.map(([name]) => name), cells: filled.map(([, value]) => value) }, columns)
}

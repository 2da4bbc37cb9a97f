import { stripVTControlCharacters } from 'node:util'
import { InputError } from '../../overlay/errors.js'
import type { Position } from '../../overlay/plane.js'
import { parseDegrees } from './degrees.js'
import { parseQuantities } from './quantities.js'
import { type RecordOptions, type SiteRecord, columnRemedy, siteRecords } from './site-records.js'
import { readParsed } from './text.js'

export interface Site extends Position {
  name: string
  /** Positive, in any unit. Every site has one if `capacityColumn` was given, and none otherwise. */
  capacity?: number
}

export interface SiteOptions extends RecordOptions {
  readonly encoding?: string
  /** The file has latitudes where longitudes belong, and the reverse. */
  readonly swapAxes?: boolean
}

interface Located extends Site {
  readonly place: string
  readonly record: SiteRecord
}

interface Skipped {
  readonly place: string
  readonly name: string
  readonly fault: string
}

/** Reads CSV, GeoJSON or GraphML. There is at least one site, names are unique, and the file's order is kept. */
export function readSites(path: string, options: SiteOptions = {}): Promise<{ sites: Site[]; warnings: string[] }> {
  return readParsed(path, options.encoding, (text, warn) => ({
    sites: sitesOf(siteRecords(text, options), options, warn),
  }))
}

function sitesOf(records: readonly SiteRecord[], options: SiteOptions, warn: (warning: string) => void): Site[] {
  const entries = records.map((record) => locate(record, options))
  checkAxes(entries.filter(isLocated))
  const checked = entries.map((entry) => (isLocated(entry) && !isOnEarth(entry) ? offEarth(entry) : entry))
  const located = checked.filter(isLocated)
  const skipped = checked.filter((entry): entry is Skipped => !isLocated(entry))
  if (located.length === 0) {
    const [first] = skipped
    if (!first) throw new InputError('it lists no sites. Add at least one, with its latitude and longitude.')
    throw new InputError(`no site has a usable position. At ${first.place}, ${first.fault}. ${columnRemedy}`)
  }
  if (options.nameColumn !== undefined && located.every(({ name }) => name === '')) {
    throw new InputError(`no site has a value for "${options.nameColumn}". Check --name-column.`)
  }
  for (const { place, name, fault } of skipped) warn(`${place}: skipped${name && ` "${name}"`}, as ${fault}.`)
  const sites = uniquelyNamed(located, warn)
  if (options.capacityColumn === undefined) return sites
  const capacities = capacitiesOf(located, options.capacityColumn, warn)
  return sites.map((site, index) => ({ ...site, capacity: capacities[index] }))
}

/** A bad capacity does not skip its site, as a bad position does: the site is there, and would be missed. */
function capacitiesOf(located: readonly Located[], column: string, warn: (warning: string) => void): number[] {
  if (located.every(({ record }) => record.values.capacity === undefined)) {
    throw new InputError(`no site has a value for "${column}". Check --capacity-column.`)
  }
  const cells = located.map(({ place, record }) => ({ place, text: record.values.capacity }))
  const capacities = parseQuantities(cells, {
    noun: 'capacity',
    separator: located[0]?.record.separator,
    markRemedy: 'Write the capacities without thousands separators, and with other than three decimals.',
    warn,
  })
  const idle = located[capacities.indexOf(0)]
  if (idle) throw new InputError(`${idle.place}: the capacity is zero. Give a positive number, or remove the site.`)
  return capacities
}

function locate(record: SiteRecord, { swapAxes }: SiteOptions): Located | Skipped {
  const { place, values, fault } = record
  const name = stripVTControlCharacters(values.name ?? '')
    .normalize('NFC')
    .replace(/[\s\p{Cc}\u200b]+/gu, ' ')
    .trim()
  const skip = (reason: string): Skipped => ({ place, name, fault: reason })
  if (fault !== undefined) return skip(fault)
  const [north, east] = swapAxes ? [values.longitude, values.latitude] : [values.latitude, values.longitude]
  if (north === undefined && east === undefined) return skip('it has no position')
  if (north === undefined || east === undefined) return skip(`it has no ${north ? 'longitude' : 'latitude'}`)
  const latitude = parseDegrees(north, 'latitude')
  const longitude = parseDegrees(east, 'longitude')
  if (latitude === undefined) return skip(`"${north.slice(0, 40)}" is not a latitude`)
  if (longitude === undefined) return skip(`"${east.slice(0, 40)}" is not a longitude`)
  if (latitude === 0 && longitude === 0) return skip('0,0 stands for an unknown position')
  return { place, record, name, latitude, longitude }
}

/** One stray position is a typing error. More suggest that the whole file is misread, its plausible rows too. */
function checkAxes(located: readonly Located[]): void {
  const strays = located.filter((site) => !isOnEarth(site))
  const [first] = strays
  if (!first) return
  const example = `${first.place}: latitude ${first.latitude}, longitude ${first.longitude} is not on Earth`
  const mostly = strays.length > located.length / 2
  const fitsSwapped = located.every(({ latitude, longitude }) =>
    isOnEarth({ latitude: longitude, longitude: latitude }),
  )
  if (fitsSwapped && (mostly || strays.length > 1)) {
    throw new InputError(
      `${example}, but every position fits with the two swapped. Give --swap-axes, or mend the rows.`,
    )
  }
  if (!mostly) return
  throw new InputError(
    `${example}. The positions may be projected (metres), run to 360°, or have lost their decimal mark. Export them ` +
      'as WGS 84 degrees (EPSG:4326), or pick other columns with --latitude-column and --longitude-column.',
  )
}

function offEarth({ place, name, latitude, longitude }: Located): Skipped {
  const hint = isOnEarth({ latitude: longitude, longitude: latitude })
    ? ' (if all rows are swapped, give --swap-axes)'
    : ''
  return { place, name, fault: `latitude ${latitude}, longitude ${longitude} is not on Earth${hint}` }
}

/** A made-up name never takes one that the file gives to a later site. */
function uniquelyNamed(located: readonly Located[], warn: (warning: string) => void): Site[] {
  const given = new Set(located.map(({ name }) => name))
  const used = new Set<string>()
  const lastSuffix = new Map<string, number>()
  return located.map(({ place, name: stated, latitude, longitude }, index) => {
    const stem = stated || `site-${index + 1}`
    let name = stem
    let suffix = lastSuffix.get(stem) ?? 1
    while (used.has(name) || (name !== stated && given.has(name))) name = `${stem}-${++suffix}`
    lastSuffix.set(stem, suffix)
    used.add(name)
    if (stated !== '' && name !== stated) warn(`${place}: "${stated}" is repeated, so this site is named "${name}".`)
    return { name, latitude, longitude }
  })
}

function isLocated(entry: Located | Skipped): entry is Located {
  return !('fault' in entry)
}

function isOnEarth({ latitude, longitude }: Position): boolean {
  return Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180
}

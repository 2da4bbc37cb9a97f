import { InputError } from '../overlay/errors.js'
import { readText } from '../src/formats/text.js'

export interface Feed {
  readonly topic: string
  readonly megawatts: number
}

/** The file has a column for each bus, and a row for each hour. */
export async function readHours(path: string): Promise<Feed[][]> {
  const lines = (await readText(path)).trim().split(/\r?\n/)
  const [buses = [], ...rows] = lines.map((line) => line.split(',').slice(1))
  const hours = rows.map((row) => buses.map((bus, index) => ({ topic: `bus/${bus}`, megawatts: Number(row[index]) })))
  const feeds = hours.flat()
  if (feeds.length === 0 || !feeds.every(({ megawatts }) => megawatts >= 0)) {
    throw new InputError(`${path} is not a table of loads by hour and bus. Give SciGRID's loads-p_set.csv.`)
  }
  return hours
}

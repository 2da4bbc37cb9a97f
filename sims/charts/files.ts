import { access, constants, mkdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import type { Spec } from 'vega'
import { InputError, messageOf } from '../../overlay/errors.js'
import { ccdfCsv } from './ccdf-csv.js'
import { ccdfSpec } from './ccdf-spec.js'
import { graphSpec } from './graph-spec.js'
import { mapSpec } from './map-spec.js'
import { compiled, pngOf, svgOf } from './render.js'
import { sweepCsv, sweepSpec } from './sweep.js'
import { timeSeriesCsv, timeSeriesSpec } from './time-series.js'
import type { CcdfChart, CellMap, GraphDrawing, SweepChart, TimeSeriesChart } from './types.js'

type ContentByExtension = Readonly<Record<string, string | Buffer>>

/** Writes `name`.csv, .svg and .png, and returns their paths. */
export async function writeCcdf(folder: string, name: string, chart: CcdfChart): Promise<string[]> {
  await ensureFolder(folder)
  return writeAll(join(folder, name), { csv: ccdfCsv(chart), ...(await picturesOf(await compiled(ccdfSpec(chart)))) })
}

/** Writes `name`.csv, .svg and .png, and returns their paths. */
export async function writeTimeSeries(folder: string, name: string, chart: TimeSeriesChart): Promise<string[]> {
  await ensureFolder(folder)
  const pictures = await picturesOf(await compiled(timeSeriesSpec(chart)))
  return writeAll(join(folder, name), { csv: timeSeriesCsv(chart), ...pictures })
}

/** Writes `name`.csv, .svg and .png, and returns their paths. */
export async function writeSweep(folder: string, name: string, chart: SweepChart): Promise<string[]> {
  await ensureFolder(folder)
  return writeAll(join(folder, name), { csv: sweepCsv(chart), ...(await picturesOf(await compiled(sweepSpec(chart)))) })
}

/** Writes `name`.svg and .png, and returns their paths. */
export async function writeCellMap(folder: string, name: string, map: CellMap): Promise<string[]> {
  await ensureFolder(folder)
  return writeAll(join(folder, name), await picturesOf(mapSpec(map)))
}

/** Writes `name`.svg and .png, and returns their paths. */
export async function writeGraph(folder: string, name: string, drawing: GraphDrawing): Promise<string[]> {
  await ensureFolder(folder)
  return writeAll(join(folder, name), await picturesOf(graphSpec(drawing)))
}

/** Makes the folder and checks that it can be written, so that a command can fail before its long work. */
export async function ensureFolder(folder: string): Promise<void> {
  try {
    await mkdir(folder, { recursive: true })
    await access(folder, constants.W_OK | constants.X_OK)
  } catch (error) {
    throw unwritable(`The folder "${folder}"`, error)
  }
}

async function picturesOf(spec: Spec): Promise<ContentByExtension> {
  const svg = await svgOf(spec)
  return { svg, png: await pngOf(svg) }
}

function writeAll(stem: string, contents: ContentByExtension): Promise<string[]> {
  return Promise.all(
    Object.entries(contents).map(async ([extension, content]) => {
      const path = `${stem}.${extension}`
      await writeFile(path, content).catch((error: unknown) => {
        throw unwritable(`The file "${path}"`, error)
      })
      return path
    }),
  )
}

const reasons: Readonly<Record<string, string>> = {
  EEXIST: 'a file has that name',
  ENOTDIR: 'a part of its path is a file',
  EISDIR: 'a folder has that name',
  EACCES: 'this user lacks the permission',
  EPERM: 'this user lacks the permission',
  EROFS: 'its disk is read-only',
  ENOSPC: 'its disk is full',
}

function unwritable(subject: string, error: unknown): InputError {
  const code = error instanceof Error && 'code' in error ? String(error.code) : ''
  const reason = reasons[code] ?? messageOf(error)
  return new InputError(`${subject} cannot be written: ${reason}. Choose another folder.`, { cause: error })
}

import { truncateSync } from 'node:fs'
import { dirname } from 'node:path'
import iconv from 'iconv-lite'
import { expect, test } from 'vitest'
import { readText } from '../../src/formats/text.js'
import { scratchFile } from './scratch.js'

const sample = 'name = "Łódź – 東京"\nport = 1883\n'

async function read(content: string | Uint8Array, encoding?: string) {
  const warnings: string[] = []
  const text = await readText(scratchFile(content), { encoding, warn: (warning) => warnings.push(warning) })
  return { text, warnings }
}

test.each(['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'])('%s, with and without its mark', async (name) => {
  for (const addBOM of [true, false]) {
    expect(await read(iconv.encode(sample, name, { addBOM }))).toEqual({ text: sample, warnings: [] })
  }
})

test.each(['\r', '\r\n', '\r\r\n'])('lines may end in %j', async (end) => {
  expect((await read(sample.replaceAll('\n', end))).text).toBe(sample)
})

test('a legacy code page is read as windows-1252, with a warning that names the flag', async () => {
  expect(await read(iconv.encode('Köln – Süd', 'windows-1252'))).toEqual({
    text: 'Köln – Süd',
    warnings: [expect.stringContaining('--encoding')],
  })
  expect(await read(iconv.encode('Łódź', 'windows-1250'), 'windows-1250')).toEqual({ text: 'Łódź', warnings: [] })
})

test('one damaged byte leaves the rest of a UTF-8 file intact', async () => {
  expect(await read(Buffer.concat([Buffer.from(sample), Buffer.of(0xe9)]))).toEqual({
    text: `${sample}\ufffd`,
    warnings: [expect.stringContaining('line 3')],
  })
})

test.each(['iso-8859-2', 'utf-8'])('XML that declares ISO-8859-2 and is saved as %s', async (name) => {
  const xml = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
  expect(await read(iconv.encode(xml, name))).toEqual({ text: xml, warnings: [] })
})

test('what is not a text file is refused with its cause', async () => {
  const path = scratchFile('')
  await expect(readText(`${path}.csv`)).rejects.toThrow('does not exist')
  await expect(readText(dirname(path))).rejects.toThrow('is a folder')
  await expect(read('PK\x03\x04')).rejects.toThrow('Save the sheet as CSV')
  await expect(read(Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'))).rejects.toThrow('is not text')
  await expect(read(sample, 'klingon')).rejects.toThrow('"klingon" is unknown')
  truncateSync(path, 64 * 2 ** 20 + 1)
  await expect(readText(path)).rejects.toThrow('limit of 64 MiB')
})

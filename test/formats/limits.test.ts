import { execFile } from 'node:child_process'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { afterEach, expect, test, vi } from 'vitest'
import { readConfig } from '../../src/daemon/config.js'
import { readLoads } from '../../src/formats/loads.js'
import { readSites } from '../../src/formats/sites.js'
import { scratchFile } from './scratch.js'

afterEach(() => vi.unstubAllEnvs())

const graph = (doctype: string, name: string) =>
  `<?xml version="1.0"?>\n${doctype}\n<graphml><node id="a"><data key="name">${name}</data>` +
  '<data key="lat">50</data><data key="lon">7</data></node></graphml>'
const json = (depth: number) => `{"lat":50,"lon":7,"s":"[[[","x":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`
const xml = (depth: number) => graph('', '<a>'.repeat(depth - 3) + '</a>'.repeat(depth - 3))

test('the size is a setting, and holds for every kind of file', async () => {
  const path = scratchFile('topic,load\na,1\n')
  vi.stubEnv('SEDAX_MAX_FILE_SIZE', '15 bytes')
  expect((await readLoads(path)).loads).toHaveLength(1)
  vi.stubEnv('SEDAX_MAX_FILE_SIZE', '14 bytes')
  for (const read of [readLoads, readSites, readConfig]) {
    await expect(read(path)).rejects.toThrow(/limit of 14 bytes.*SEDAX_MAX_FILE_SIZE/)
  }
  vi.stubEnv('SEDAX_MAX_FILE_SIZE', '14')
  await expect(readLoads(path)).rejects.toThrow('SEDAX_MAX_FILE_SIZE must be a size')
})

test.each([json, xml])('the depth is a setting (%#)', async (nested) => {
  expect((await readSites(scratchFile(nested(100)))).sites).toHaveLength(1)
  await expect(readSites(scratchFile(nested(101)))).rejects.toThrow(/line \d.*100 levels.*SEDAX_MAX_FILE_DEPTH/)
  vi.stubEnv('SEDAX_MAX_FILE_DEPTH', '101')
  expect((await readSites(scratchFile(nested(101)))).sites).toHaveLength(1)
})

test('TOML nests no deeper, by brackets or by dots', async () => {
  for (const text of [`a = ${'['.repeat(50_000)}`, `mqtt.port${'.a'.repeat(50_000)} = 1`]) {
    await expect(readConfig(scratchFile(text))).rejects.toThrow('limit of 100 levels')
  }
})

test("GraphML's defaults cannot multiply a small file", async () => {
  const text = `<graphml>${'<key id="a"><default/></key><node/>'.repeat(3000)}</graphml>`
  await expect(readSites(scratchFile(text))).rejects.toThrow('with its defaults filled in, it is larger')
})

test('a DOCTYPE is accepted, but nothing that it declares is expanded or read', async () => {
  const tenfold = Array.from({ length: 12 }, (_, at) => `<!ENTITY e${at + 1} "${`&e${at};`.repeat(10)}">`)
  const outer = pathToFileURL(scratchFile('<!ENTITY e12 "from another file">'))
  for (const doctype of [
    `<!DOCTYPE graphml [<!ENTITY e0 "a > b">${tenfold.join('\n')}]>`,
    `<!DOCTYPE graphml [<!ENTITY e12 SYSTEM "${pathToFileURL(scratchFile('from another file'))}">]>`,
    `<!DOCTYPE graphml [<!ENTITY % outer SYSTEM "${outer}"> %outer;]>`,
    `<!DOCTYPE graphml SYSTEM "${outer}">`,
  ]) {
    expect((await readSites(scratchFile(graph(doctype, 'A &amp; B')))).sites).toMatchObject([{ name: 'A & B' }])
    await expect(readSites(scratchFile(graph(doctype, '&e12;')))).rejects.toThrow('undefined entity')
  }
})

test('under a heap of 256 MB, endless and bottomless input is refused', async () => {
  const script = `import { readSites } from '${new URL('../../dist/src/formats/sites.js', import.meta.url)}'
    for (const path of process.argv.slice(1)) await readSites(path).catch(({ message }) => console.log(message))`
  const paths = ['/dev/zero', scratchFile('['.repeat(30e6)), scratchFile(`<graphml>${'<a>'.repeat(10e6)}`)]
  const flags = ['--max-old-space-size=256', '--input-type=module', '-e', script]
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, ...paths])
  expect(stdout).toMatch(/64 MiB.*\n.*JSON is nested.*\n.*XML is nested/)
})

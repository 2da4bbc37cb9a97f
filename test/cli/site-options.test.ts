import { Command } from 'commander'
import { expect, onTestFinished, test, vi } from 'vitest'
import { type SiteFlags, addSiteOptions, loadSites } from '../../cli/site-options.js'
import { scratchFile } from '../formats/scratch.js'

function flagsOf(...words: string[]): SiteFlags {
  const command = new Command().exitOverride().configureOutput({ writeErr: () => undefined })
  return addSiteOptions(command).parse(words, { from: 'user' }).opts()
}

test('the flags reach the reader', async () => {
  const flags = flagsOf('--separator', 'tab', '--quote', '~', '--name-column', 'code', '--swap-axes')
  expect(await loadSites(scratchFile('code\tlat\tlon\n~A~\t1\t2'), flags)).toEqual([
    { name: 'A', latitude: 2, longitude: 1 },
  ])
  expect(() => flagsOf('--separator', 'ab')).toThrow('one character')
})

test('the limit counts valid sites, and warnings cannot steer the terminal', async () => {
  const write = vi.spyOn(console, 'error').mockReturnValue()
  onTestFinished(() => write.mockRestore())
  const path = scratchFile('name,lat,lon\nA,\x1b[2J,1\nB,1,2\nC,3,4\nD,5,6')
  expect((await loadSites(path, { limit: 2 })).map(({ name }) => name)).toEqual(['B', 'C'])
  expect(write.mock.calls).toEqual([[`warning: ${path}: line 2: skipped "A", as "\\u001b[2J" is not a latitude.`]])
  await expect(loadSites(path, { limit: 0 })).rejects.toThrow('--limit')
})

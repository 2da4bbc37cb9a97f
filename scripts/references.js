// Writes the manual's references and the OpenAPI description from the built code, and adds what is new to the list of
// all that releases have offered. With --check it writes nothing, and fails if anything is stale or has gone.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { commands } from './references/commands.js'
import { http } from './references/http.js'
import { library } from './references/library.js'
import { metrics } from './references/metrics.js'
import { compareOffers } from './references/offers.js'
import { settings } from './references/settings.js'

const offersPath = 'test/released/offers.txt'
const isCheck = process.argv.includes('--check')
const read = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '')

const parts = [await commands(), settings(), http(), metrics(), library()]
const { gone, text } = compareOffers(
  read(offersPath),
  parts.flatMap(({ offers }) => offers),
)
const files = Object.assign({ [offersPath]: text }, ...parts.map(({ files }) => files))

for (const offer of gone) console.error(`A release has offered this, and it is gone or changed: ${offer}`)
if (gone.length > 0) {
  console.error(`Bring it back. Only if every program that used it still works, take its line out of ${offersPath}.`)
  process.exitCode = 1
}
for (const [path, content] of Object.entries(files)) {
  if (read(path) === content) continue
  if (isCheck) {
    console.error(`${path} is out of date. Run: npm run references`)
    process.exitCode = 1
  } else {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, content)
  }
}

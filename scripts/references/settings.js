import { readFileSync } from 'node:fs'
import ts from 'typescript'
import { duration } from '../../dist/src/daemon/amounts.js'
import { defaultConfig, isReloadable, sections } from '../../dist/src/daemon/config-schema.js'
import { defaultEndpoints } from '../../dist/src/daemon/listeners.js'
import { code, page, table } from './markdown.js'

const source = 'src/daemon/config-schema.ts'

export function settings() {
  const meanings = commentsIn(ts.createSourceFile(source, readFileSync(source, 'utf8'), ts.ScriptTarget.Latest, true))
  const tables = Object.entries(sections).map(([section, keys]) => {
    const rows = Object.entries(keys).map(([key, shape]) => {
      const meaning = meanings.get(`${section}.${key}`)
      if (meaning === undefined) throw new Error(`${section}.${key} needs a comment in ${source}.`)
      const takes = (shape.description ?? shape.unwrap?.().description ?? '')
        .replace(/,? such as .*| with its unit/g, '')
        .replace(/,$/, '')
      const value = defaultConfig[section][key] ?? defaultEndpoints[section]?.[key]
      return [
        code(key),
        value === undefined ? '' : code(written(value, takes)),
        meaning,
        takes,
        isReloadable(section, key) ? 'yes' : 'no',
      ]
    })
    return [`## [${section}]`, table(['Setting', 'Default', 'Meaning', 'Takes', 'Reloads'], rows)]
  })
  const text = page(
    'Settings',
    '[Configuration](../configuration.md) says how to give them, in a file or as `SEDAX_SECTION_SETTING`, and what a reload does.',
    tables,
  )
  return {
    files: { 'docs/reference/settings.md': text },
    offers: [...meanings.keys()].map((name) => `setting ${name}`),
  }
}

function commentsIn(file) {
  const declarations = file.statements.flatMap((statement) => statement.declarationList?.declarations ?? [])
  const { initializer } = declarations.find(({ name }) => name.getText() === 'sections')
  return new Map(
    initializer.properties.flatMap((section) =>
      section.initializer.properties.map((key) => [
        `${section.name.getText()}.${key.name.getText()}`,
        key.jsDoc?.[0].comment,
      ]),
    ),
  )
}

function written(value, takes) {
  if (takes.includes('duration')) return `"${duration(value)}"`
  if (!takes.includes('a size')) return JSON.stringify(value)
  const [unit, bytes] = Object.entries({ GiB: 2 ** 30, MiB: 2 ** 20, KiB: 2 ** 10, B: 1 }).find(
    ([, bytes]) => value % bytes === 0,
  )
  return `"${value / bytes}${unit}${takes.includes('a second') ? '/s' : ''}"`
}

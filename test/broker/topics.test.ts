import fc from 'fast-check'
import { expect, test } from 'vitest'
import { FilterIndex } from '../../src/broker/filter-index.js'
import { checkFilter, checkTopic, matches, contains, overlaps } from '../../src/broker/topics.js'

test.each([
  ['grid/#', 'grid', true],
  ['grid/#', 'grid/a/b', true],
  ['grid/+', 'grid', false],
  ['grid/+', 'grid/', true],
  ['+/+', '/a', true],
  ['+', '/a', false],
  ['grid/+/u', 'grid/a/b/u', false],
  ['#', '$SYS/load', false],
  ['Grid', 'grid', false],
])('MQTT 5, section 4.7: %s against %s is %s', (filter, topic, expected) => {
  expect(matches(filter, topic)).toBe(expected)
})

test('bad names are refused with their cause', () => {
  expect(() => checkTopic('')).toThrow(/empty/)
  expect(() => checkTopic('a/+')).toThrow(/only a filter/)
  expect(() => checkTopic('$SYS/a')).toThrow(/broker's own/)
  expect(() => checkTopic('a\0')).toThrow(/null/)
  expect(() => checkTopic('a\ud800')).toThrow(/Unicode/)
  expect(() => checkTopic('ü'.repeat(40_000))).toThrow(/longer than/)
  expect(() => checkTopic('/'.repeat(128))).toThrow(/levels/)
  expect(() => checkFilter('a/#/b')).toThrow(/last/)
  expect(() => checkFilter('a/b+')).toThrow(/alone/)
  expect(() => checkTopic('Süd/⚡/😀')).not.toThrow()
})

test('the index finds what plain matching finds, also after deletions', () => {
  const levels = (...words) => fc.array(fc.constantFrom(...words), { minLength: 1, maxLength: 3 })
  const filter = fc.tuple(levels('a', 'b', '', '+'), fc.constantFrom([], ['#'])).map((parts) => parts.flat().join('/'))
  fc.assert(
    fc.property(fc.uniqueArray(filter, { size: 'medium' }), levels('a', 'b', ''), (filters, parts) => {
      const index = new FilterIndex<string>()
      for (const each of filters) index.add(each, each)
      for (const each of filters.splice(0, 3)) index.delete(each, each)
      const topic = parts.join('/')
      expect(index.match(topic).sort()).toEqual(filters.filter((each) => matches(each, topic)).sort())
    }),
    { seed: 1, numRuns: 500 },
  )
})

test('two filters contain and overlap each other as their topics do', () => {
  const spell = (levels: string[], depth: number): string[] =>
    depth === 1
      ? levels
      : [...levels, ...levels.flatMap((level) => spell(levels, depth - 1).map((rest) => `${level}/${rest}`))]
  const topics = spell(['a', 'b', '$s', '$t'], 4)
  const stems = spell(['a', '+', '$s'], 2)
  const filters = ['#', ...stems, ...stems.map((stem) => `${stem}/#`)]
  for (const a of filters) {
    for (const b of filters) {
      const ofB = topics.filter((topic) => matches(b, topic))
      expect([a, b, contains(a, b), overlaps(a, b)]).toEqual([
        a,
        b,
        ofB.every((topic) => matches(a, topic)),
        ofB.some((topic) => matches(a, topic)),
      ])
    }
  }
})

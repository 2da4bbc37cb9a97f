import type { Warn } from './text.js'

/** Topics are compared byte for byte, so two spellings of one name would silently be two topics. */
export function warnOfLookAlikes(names: Iterable<string>, warn: Warn): void {
  const byLook = new Map<string, string>()
  for (const name of names) {
    const look = name
      .normalize('NFKC')
      .toLowerCase()
      .replace(/[\s.]+$/, '')
    const other = byLook.get(look) ?? name
    if (other !== name)
      return warn(`"${other}" and "${name}" look alike, but are two names. If they are one, spell them the same.`)
    byLook.set(look, name)
  }
}

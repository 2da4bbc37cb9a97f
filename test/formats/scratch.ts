import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** A file that lasts until the end of the test. It has no extension, so that only its content can tell its format. */
export function scratchFile(content: string | Uint8Array): string {
  const folder = mkdtempSync(join(tmpdir(), 'sedax-formats-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const path = join(folder, 'input')
  writeFileSync(path, content)
  return path
}

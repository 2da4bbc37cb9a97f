/** Names come from users' files and from other nodes, and must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** Prints a command's result: one line for programs, or the lines for people. */
export function printResult(json: boolean | undefined, result: object, lines: readonly string[]): void {
  console.log(json ? JSON.stringify(result) : lines.map(printable).join('\n'))
}

/** Progress and warnings, which never go to standard output. */
export function note(text: string): void {
  console.error(printable(text))
}

/** Notes the warnings of a file that was read, and returns what was read. */
export function warnOf<Read extends { readonly warnings: readonly string[] }>(read: Read): Read {
  for (const warning of read.warnings) note(`warning: ${warning}`)
  return read
}

/** Lines with the cells in columns. */
export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))))
  const widths: number[] = []
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)))
  return cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  )
}

/** A path as it can be pasted into a shell. */
export function quoted(path: string): string {
  return /^[\w./:@+-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`
}

export function rounded(value: number): string {
  return value.toLocaleString('en', { maximumSignificantDigits: 7 })
}

/** A spreadsheet runs a cell that begins like a formula, even in quotes, unless an apostrophe comes first. */
export function textCell(text: string): string {
  const inert = /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
}

export function numberCell(value: number): string {
  return String(Number(value.toPrecision(10)))
}

/** Takes off the apostrophe that `textCell` may have added. */
export function textIn(cell: string): string {
  return cell.replace(/^'(?=\s*[=+\-@])/, '')
}

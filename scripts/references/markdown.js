export function page(title, ...blocks) {
  const notice = '<!-- Made from the code by "npm run references". -->'
  return `${[notice, `# ${title}`, ...blocks.flat(Infinity).filter(Boolean)].join('\n\n')}\n`
}

export function table(headings, rows) {
  const line = (cells) => `| ${cells.map((cell) => oneLine(cell).replaceAll('|', '\\|')).join(' | ')} |`
  return rows.length === 0 ? '' : [headings, headings.map(() => '---'), ...rows].map(line).join('\n')
}

export const code = (text) => `\`${text}\``
export const oneLine = (text = '') => String(text).replace(/\s+/g, ' ').trim()
export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`

import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { Content } from '../../network/http.js'

const mediaTypes = new Map([
  ['html', 'text/html; charset=utf-8'],
  ['js', 'text/javascript; charset=utf-8'],
  ['css', 'text/css; charset=utf-8'],
  ['svg', 'image/svg+xml'],
])

/** By the names that the page's import map gives them. */
const libraries = new Map([
  ['preact.js', 'preact'],
  ['preact-hooks.js', 'preact/hooks'],
  ['preact-jsx.js', 'preact/jsx-runtime'],
])

/** The page, what it loads, and the API's description. Undefined for any other path. */
export async function staticFile(path: string): Promise<Content | undefined> {
  if (path === '/openapi.json')
    return new Content('application/json', await readFile(new URL('../openapi.json', import.meta.url)))
  const [, name, ending = ''] =
    /^\/dashboard\/([a-z-]+\.(\w+))$/.exec(path === '/' ? '/dashboard/index.html' : path) ?? []
  const mediaType = mediaTypes.get(ending)
  if (name === undefined || mediaType === undefined) return undefined
  const library = libraries.get(name)
  const file = library === undefined ? new URL(`page/${name}`, import.meta.url) : new URL(import.meta.resolve(library))
  const text = await readFile(file, 'utf8').catch(() => undefined)
  return text === undefined ? undefined : new Content(mediaType, text, ending === 'html' ? headersOf(text) : {})
}

/** The page can load and reach nothing but this node, and no other page can frame it. */
function headersOf(page: string): Record<string, string> {
  const [, importMap = ''] = /<script type="importmap">([^]*?)<\/script>/.exec(page) ?? []
  const digest = createHash('sha256').update(importMap).digest('base64')
  return {
    'content-security-policy': `default-src 'self'; script-src 'self' 'sha256-${digest}'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`,
    'referrer-policy': 'same-origin',
  }
}

import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { type BrowserContextOptions, chromium } from 'playwright-core'
import { expect, onTestFinished } from 'vitest'

const quiet = ['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync']

function chromiumPath(): string {
  const paths = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'))
  const path = process.env.CHROMIUM ?? paths.find((each) => existsSync(each))
  if (path === undefined) throw new Error("The browser tests need Debian's chromium, or another's path in CHROMIUM.")
  return path
}

/** The test fails if the page throws, breaks its content policy, or asks any other origin for anything. */
export async function openPage(link: string, options?: BrowserContextOptions) {
  const browser = await chromium.launch({ executablePath: chromiumPath(), args: quiet })
  const page = await browser.newPage(options)
  page.setDefaultTimeout(80_000)
  const faults: string[] = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (message) => /Content Security/.test(message.text()) && faults.push(message.text()))
  page.on('request', (request) => new URL(request.url()).origin !== new URL(link).origin && faults.push(request.url()))
  onTestFinished(async () => {
    await browser.close()
    expect(faults).toEqual([])
  })
  await page.goto(link)
  return page
}

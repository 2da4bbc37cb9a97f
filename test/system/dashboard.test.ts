import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectAsync } from 'mqtt'
import type { Page } from 'playwright-core'
import { expect, onTestFinished, test } from 'vitest'
import { AdminClient } from '../../src/daemon/admin-client.js'
import { administer } from '../../src/index.js'
import { openPage } from '../support/browser.js'
import { sedaxJson, startCluster, startSedax, until } from '../support/processes.js'

const html = (what: string) => `<img src=x onerror="document.title='${what}'"><b>&amp;`
const names = async (page: Page) => (await page.locator('.map .name').allTextContents()).sort()
const tab = (page: Page, name: string) => page.getByRole('tab', { name }).click()
const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true })

test("on a real cluster, a move shows, a killed node leaves the map, and users' HTML stays text", async () => {
  const { nodes, dashboard } = await startSedax(['cluster', '--json', '--port', '0', '--nodes', '4']).json()
  const [topic, admin] = [html('topic'), await AdminClient.of(nodes[0].data)]
  await admin.pauseBalancing(true)
  await (await administer({ data: nodes[0].data })).link([[html('role'), 'feeder/7']])
  const client = await connectAsync(nodes[0].mqtt, { clientId: html('client'), reconnectPeriod: 0 })
  onTestFinished(() => client.endAsync(true))
  await client.subscribeAsync(topic)
  await client.publishAsync(topic, html('stored'), { qos: 1 })

  const page = await openPage(dashboard)
  await until(async () => (await names(page)).length === 4)
  expect(page.url()).not.toContain('token')
  await button(page, topic).click()
  const card = page.getByRole('region', { name: 'Your choice' })
  await card.getByText(html('stored')).waitFor()
  await client.publishAsync(topic, html('live'), { qos: 1 })
  await card.getByText(html('live')).waitFor()
  expect(await page.locator('.topic-marks .holder').count()).toBe(3)

  const { primary } = await admin.locate(topic)
  const target = nodes.slice(1).find(({ id }) => id !== primary)
  await card.getByRole('combobox').selectOption({ label: target.name })
  await button(page, 'Move').click()
  await card.getByText('Moved.').waitFor()
  await page.locator('.topic-marks').getByText('delegate').waitFor()
  await tab(page, 'Moves')
  await page
    .getByRole('listitem')
    .filter({ hasText: `to ${target.name}` })
    .filter({ hasText: 'an operator asked for it' })
    .waitFor()
  await tab(page, 'Clients')
  await page.getByRole('cell', { name: html('client') }).waitFor()
  await tab(page, 'Namespace')
  await page.getByRole('button', { name: html('role') }).waitFor()
  expect([await page.locator('img, b').count(), await page.title()]).toEqual([0, 'sedax'])

  process.kill(target.pid, 'SIGKILL')
  await page.getByText(`${target.name} is out of reach`).waitFor()
  expect(await names(page)).toEqual(nodes.map(({ name }) => name).filter((name) => name !== target.name))

  await tab(page, 'Load')
  await page.getByRole('tabpanel').getByRole('button', { name: 'node-1' }).click()
  page.once('dialog', (dialog) => dialog.accept())
  await button(page, 'Drain').click()
  await card.getByText('It holds nothing that the mesh needs.').waitFor()
  expect((await admin.status()).nodes.filter(({ drained }) => drained)).toMatchObject([{ name: 'node-1' }])
})

test('by keyboard on a narrow screen, the read-only token looks and cannot act', async () => {
  const [node] = (await startCluster(['--nodes', '1'])).nodes
  await sedaxJson(['pub', 'feeder/7', 'open', '--url', node.mqtt])
  const page = await openPage(node.http, { viewport: { width: 360, height: 700 }, colorScheme: 'dark' })
  const signIn = async (token: string) => {
    await page.getByLabel('Token').fill(token)
    await page.keyboard.press('Enter')
  }
  await signIn('guess')
  await page.getByText('That token is wrong.').waitFor()
  await signIn(readFileSync(join(node.data, 'readonly.token'), 'utf8').trim())
  await page.getByText('one copy only').waitFor()

  await button(page, 'feeder/7').waitFor()
  await until(async () => {
    await page.keyboard.press('Tab')
    return (await page.evaluate(() => document.activeElement.textContent)) === 'feeder/7'
  })
  await page.keyboard.press('Enter')
  await page.getByText('With the admin token you can read and move it.').waitFor()
  expect(await button(page, 'Move').count()).toBe(0)
  await page.keyboard.press('Escape')
  await until(async () => (await page.evaluate(() => document.activeElement.textContent)) === 'feeder/7')
  await page.getByRole('tab', { name: 'Topics' }).press('ArrowRight')
  await page.getByRole('img', { name: 'The share of nodes above each load' }).waitFor()
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)

  process.kill(node.pid)
  await page.getByText('This node does not answer').waitFor()
})

test('in a simulated mesh, a user kills a node, cuts the plane and changes the strategy', async () => {
  const page = await openPage((await startSedax(['sim', 'dashboard', '--json', '--nodes', '10']).json()).dashboard)
  await button(page, 'Kill the busiest').click()
  await page.getByText('9 nodes, simulated').waitFor()
  await button(page, 'Start the dead').click()
  await page.getByText('10 nodes, simulated').waitFor()
  const absences = page.getByText('out of reach')
  await button(page, 'Cut the plane').click()
  await until(async () => (await absences.count()) === 2)
  await button(page, 'Heal the cut').click()
  await until(async () => (await absences.count()) === 0)
  await page.getByLabel('Strategy').selectOption('priced')
  await tab(page, 'Moves')
  await page.getByText('priced found nodes emptier').first().waitFor()
})

import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { expect, onTestFinished, test } from 'vitest'
import { outputOf } from '../support/command.js'
import { makeStore, OPTIONS } from '../support/damage.js'
import { openStore, temporaryFolder } from '../support/stores.js'

const executablePath = '/usr/bin/chromium'
const MARKUP = '<img src=x onerror=alert(1)>'

/** Shows the page that a command writes. It must load nothing, and run nothing. */
async function pageOf(args, flag, skip) {
  skip(!existsSync(executablePath) && !process.env.CI, `there is no ${executablePath}`)
  const path = join(temporaryFolder(), 'report.html')
  await outputOf([...args, flag, path])
  const browser = await chromium.launch({ executablePath })
  onTestFinished(() => browser.close())
  const page = await browser.newPage({ viewport: { width: 400, height: 800 } })
  const events = []
  for (const name of ['request', 'dialog', 'pageerror']) page.on(name, () => events.push(name))
  await page.goto(`file://${path}`)
  expect(events).toEqual(['request'])
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(400)
  return page
}

test("a store's report stands alone, and keys and paths in it stay text", async ({ skip }) => {
  const location = join(temporaryFolder(), MARKUP)
  await makeStore(location, 1)
  const db = await openStore(OPTIONS, location)
  await db.put(`~${MARKUP}`, 'v')
  await db.flush()
  await db.close()
  const page = await pageOf(['report', location], '--output', skip)
  expect(await page.locator('img').count()).toBe(0)
  expect(await page.locator('body').innerText()).toContain(location)
  expect(await page.locator('h2').count()).toBeGreaterThanOrEqual(4)
})

test("a simulation's report compares the policies", async ({ skip }) => {
  const page = await pageOf(
    ['simulate', '--zones', 32, '--fill', '30%', '--placement', 'liza', 'caza'],
    '--report',
    skip,
  )
  expect(await page.locator('body').innerText()).toMatch(/sweep.*liza.*leveled.*caza/s)
})

test("a benchmark's report draws latency curves", async ({ skip }) => {
  const page = await pageOf(
    [
      'bench',
      '--suite',
      'latency',
      '--peers',
      'classic-level',
      '--keys',
      2000,
      '--rounds',
      1,
      '--seconds',
      1,
    ],
    '--report',
    skip,
  )
  expect(await page.locator('polyline').count()).toBe(2)
})

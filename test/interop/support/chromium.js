import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

// These keep Chromium from making network requests of its own.
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function findChromium() {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const found = process.env.CHROMIUM ?? candidates.find(existsSync);
  if (!found) throw new Error('chromium is not on PATH. Run test/interop/install, or set CHROMIUM.');
  return found;
}

/** Playwright's headless browser, with a new profile. It exits when its pipe to this process closes. */
export async function startChromium(t) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS, timeout: 120_000 });
  t.teardown(() => browser.close());
  return browser;
}

/** A tab with cookies of its own. Takes Playwright's context options, such as `ignoreHTTPSErrors`. */
export async function openTab(browser, options) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(60_000);
  return context.newPage();
}

/** Fills in the built-in CAS server's form, finding its fields as a person does. */
export async function fillLoginForm(tab, user, password = user) {
  await tab.getByLabel('User name').fill(user);
  await tab.getByLabel('Password').fill(password);
  await tab.getByRole('button', { name: 'Sign in' }).click();
}

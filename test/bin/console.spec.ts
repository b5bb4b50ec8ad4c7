import { join } from 'node:path';
import axe from 'axe-core';
import { type Browser, chromium, type Page } from 'playwright-core';
import { defer } from '../support/cleanup';
import { bearer, PASSWORD } from '../support/client';
import { legacyTenant } from '../support/fixtures';
import { describeWith } from '../support/parts';
import { eventually, findProgram } from '../support/processes';
import { seed, startServer, type TestServer } from '../support/server';

const SIZES = { wide: { width: 1200, height: 800 }, narrow: { width: 375, height: 720 } };
const HOSTILE = '<img src=x onerror=alert(1)>\n\u001b[2J';

describeWith(['chromium'], 'the console', () => {
  let browser: Browser;
  let server: TestServer;
  let page: Page;
  let problems: string[];

  const button = (name: string) => page.getByRole('button', { name, exact: true });
  const field = (label: string) => page.getByLabel(label, { exact: true });
  const keyRow = (key: string) =>
    page
      .getByRole('table', { name: 'Keys' })
      .getByRole('row')
      .filter({ has: page.locator(`td:first-child > div > code:text("${key.slice(-4)}")`) });
  const shownKeys = async () => {
    await page.getByRole('dialog', { name: 'Copy the new key' }).waitFor();
    return [...new Set((await page.getByRole('dialog').innerText()).match(/unomi_v1_\w{64}/g))];
  };

  /** Checks a screen at both widths and in both colour schemes. KEYWARD_TEST_SCREENSHOTS names a folder for pictures. */
  async function inspect(screen: string) {
    await page.evaluate(`window.axe ?? void (() => { ${axe.source} })()`);
    for (const [size, colorScheme] of [
      ['narrow', 'dark'],
      ['wide', 'light'],
    ] as const) {
      await page.setViewportSize(SIZES[size]);
      await page.emulateMedia({ colorScheme });
      const { violations }: any = await page.evaluate('axe.run()');
      const serious = violations.filter(({ impact }: any) => impact === 'serious' || impact === 'critical');
      expect([screen, size, serious.map(({ id, nodes }: any) => `${id}: ${nodes[0].html}`)]).toEqual([
        screen,
        size,
        [],
      ]);
      expect([screen, size, await page.evaluate('document.documentElement.scrollWidth')]).toEqual([
        screen,
        size,
        SIZES[size].width,
      ]);
      const folder = process.env.KEYWARD_TEST_SCREENSHOTS;
      if (folder)
        await page.screenshot({
          path: join(folder, `${screen}-${size}.png`),
          fullPage: !(await page.getByRole('dialog').count()),
          caret: 'initial',
        });
    }
  }

  async function signIn(password = PASSWORD) {
    await field('Password').fill(password);
    await page.keyboard.press('Enter');
  }

  beforeAll(async () => {
    const executablePath =
      process.env.KEYWARD_TEST_CHROMIUM ?? findProgram('chromium', 'chromium-browser', 'google-chrome');
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    defer(() => browser.close());
  });

  beforeEach(async () => {
    server = await startServer();
    const context = await browser.newContext({
      viewport: SIZES.wide,
      permissions: ['clipboard-read', 'clipboard-write'],
    });
    defer(() => context.close());
    page = await context.newPage();
    problems = [];
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('dialog', (dialog) => problems.push(dialog.message()));
    page.on('request', (request) => request.url().startsWith(server.url) || problems.push(request.url()));
    await page.goto(`${server.url}/console/`);
  });

  it('goes through sign in, create, reveal, use, rotate, revoke, suspend and delete', async () => {
    await inspect('sign-in');
    await signIn();
    await page.getByText('There are no tenants yet').waitFor();
    await inspect('no-tenants');

    await button('New tenant').click();
    await field('Id').fill('acme');
    await field('Name').fill('Acme Ltd');
    await inspect('new-tenant');
    await button('Create tenant').click();
    const [publicKey, privateKey] = await shownKeys();
    await inspect('reveal');
    await button('Copy Try the private key').click();
    await button('Copied Try the private key').waitFor();
    const curl = await page.evaluate<string>('navigator.clipboard.readText()');
    expect(curl).toBe(`curl ${server.url}/cxs/tenant -H 'Authorization: Bearer ${privateKey}'`);
    expect(await server.checkAll([publicKey, privateKey])).toEqual([200, 200]);
    await button('Done').click();
    await keyRow(privateKey).waitFor();
    expect(await page.content()).not.toMatch(/unomi_v1_\w{64}/);

    await button('New key').click();
    for (const [label, value] of Object.entries({
      Name: 'Billing',
      'Days valid': '90',
      Scopes: 'orders:read, orders:write',
      'Allowed addresses': '127.0.0.1',
      'Rate limit: calls': '100',
      'Per seconds': '60',
    }))
      await field(label).fill(value);
    await inspect('new-key');
    await button('Create key').click();
    const [billing] = await shownKeys();
    expect(await server.ok('GET /cxs/tenant', undefined, bearer(billing))).toMatchObject({
      scopes: ['orders:read', 'orders:write'],
    });
    await button('Done').click();

    await keyRow(publicKey).getByRole('button', { name: 'Rotate' }).click();
    await page.getByLabel('Grace period').selectOption('1 day');
    await inspect('rotate');
    await button('Rotate key').click();
    const [successor] = await shownKeys();
    await page.keyboard.press('Escape');
    await keyRow(publicKey).getByText('In grace').waitFor();
    expect(await page.content()).not.toContain(successor);

    await server.ok(
      'POST /cxs/tenant/apikeys?type=PUBLIC&keepExisting=true',
      { name: 'Kiosk' },
      bearer(privateKey),
    );
    await eventually(async () => {
      await button('Refresh').click();
      expect(await keyRow(billing).locator('[data-label="Last used"] time').count()).toBe(1);
    });
    await keyRow(privateKey).getByRole('button', { name: 'Revoke' }).click();
    await page.getByRole('dialog').getByText('Kiosk').waitFor();
    await inspect('revoke');
    expect(await server.check(privateKey)).toBe(200);
    await button('Revoke key').click();
    await page.getByRole('table', { name: 'Audit trail' }).getByText('Key revoked').waitFor();
    await keyRow(privateKey).getByText('Revoked').waitFor();
    expect(await server.checkAll([publicKey, successor, privateKey])).toEqual([200, 200, 401]);
    await inspect('tenant');

    await button('Suspend').click();
    await inspect('suspend');
    await button('Suspend tenant').click();
    await button('Activate').waitFor();
    expect([await server.check(successor), (await server.ok('GET /cxs/tenants/acme')).name]).toEqual([
      403,
      'Acme Ltd',
    ]);

    await button('Delete').click();
    await page.getByLabel('to confirm').fill('acm');
    await button('Delete tenant').click();
    await page.getByRole('alert').waitFor();
    await inspect('delete');
    await page.getByLabel('to confirm').fill('acme');
    await button('Delete tenant').click();
    await page.getByText('There are no tenants yet').waitFor();
    expect(await server.check(successor)).toBe(401);

    expect([
      await page.context().storageState({ indexedDB: true }),
      await page.evaluate('sessionStorage.length'),
    ]).toEqual([{ cookies: [], origins: [] }, 0]);
    await page.reload();
    await button('Sign in').waitFor();
    expect(problems).toEqual([]);
  }, 180_000);

  it('finds a tenant among 100,000 by keyboard, and shows its text as text', async () => {
    const ids = Array.from({ length: 100_000 }, (_, n) => `t${String(n).padStart(6, '0')}`);
    await server.store.tenants.write(ids.map((id) => ({ id, source: { itemId: id }, events: [] })));
    await seed(
      server.store,
      { ...legacyTenant('t077777'), name: HOSTILE },
      { ...legacyTenant('t000001', 'a key'), name: 'A name', status: 'PENDING_ACTIVATION' },
    );
    await signIn();
    await button('Show more').click();
    await page.getByRole('link', { name: 't000099' }).waitFor();
    await page.getByRole('heading', { name: 'Tenants' }).focus();
    for (const key of ['Tab', 'Tab']) await page.keyboard.press(key);
    await page.keyboard.type('t00000');
    await page.getByRole('link', { name: 't000099' }).waitFor({ state: 'detached' });
    await inspect('tenants');
    await page.keyboard.press('Control+A');
    await page.keyboard.type('t077777');
    await page.getByText('<img src=x').waitFor();
    for (const key of ['Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByText('This tenant has no keys').waitFor();
    await inspect('empty-tenant');

    for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.getByRole('dialog', { name: 'Suspend t077777?' }).waitFor();
    await page.keyboard.press('Escape');
    await page.getByRole('dialog').waitFor({ state: 'detached' });
    expect(await page.evaluate('document.activeElement.textContent')).toBe('Suspend');
    expect([await page.locator('main img').count(), problems]).toEqual([0, []]);
  }, 180_000);

  it("has loading and error states, and never raises the browser's login box", async () => {
    const session = await page.context().newCDPSession(page);
    const challenges: string[] = [];
    session.on(
      'Fetch.requestPaused',
      ({ requestId }) => void session.send('Fetch.continueRequest', { requestId }),
    );
    session.on('Fetch.authRequired', ({ requestId, request }) => {
      challenges.push(request.url);
      void session.send('Fetch.continueWithAuth', {
        requestId,
        authChallengeResponse: { response: 'CancelAuth' },
      });
    });
    await session.send('Fetch.enable', { handleAuthRequests: true });
    await signIn('wrong');
    await page.getByText('the password is wrong').waitFor();
    await inspect('sign-in-error');
    expect(challenges).toEqual([]);
    await page.evaluate('fetch("metrics").then((reply) => reply.status)');
    expect(challenges).toEqual([`${server.url}/metrics`]);
    await session.detach();

    await server.createTenant();
    await signIn();
    const stalled = new Promise<any>((resolve) => void page.route('**/tenants/acme', resolve, { times: 1 }));
    await page.getByRole('link', { name: 'acme' }).click();
    await page.getByText('Loading…').waitFor();
    await inspect('loading');
    await (await stalled).abort();
    await page.getByText('Keyward does not answer').waitFor();
    await inspect('error');
    await button('Try again').click();
    await page.getByRole('table', { name: 'Keys' }).waitFor();
  });

  it('has a neighbour at /docs, which draws the API with nothing from outside', async () => {
    problems = [];
    await page.goto(`${server.url}/docs`);
    await page.getByText('Rotate a key').first().click();
    await page.getByText('key_has_successor').first().waitFor();
    if (process.env.KEYWARD_TEST_SCREENSHOTS)
      await page.screenshot({ path: join(process.env.KEYWARD_TEST_SCREENSHOTS, 'docs.png') });
    expect(problems).toEqual([]);
  });
});

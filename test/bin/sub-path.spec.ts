import { once } from 'node:events';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { chromium, type Page } from 'playwright-core';
import { defer } from '../support/cleanup';
import { PASSWORD } from '../support/client';
import { describeWith } from '../support/parts';
import { findProgram } from '../support/processes';
import { startServer } from '../support/server';

describeWith(['chromium'], 'behind a proxy that serves Keyward at /keyward/', () => {
  const strays: string[] = [];
  let base: string;
  let page: Page;

  beforeAll(async () => {
    const server = await startServer();
    await server.createTenant();
    const proxy = createServer((incoming, outgoing) => {
      const { method, headers, url = '' } = incoming;
      if (!url.startsWith('/keyward/')) {
        strays.push(url);
        return void outgoing.writeHead(404).end();
      }
      const passed = request(
        server.url + url.slice('/keyward'.length),
        { method, headers, agent: false },
        (reply) => reply.pipe(outgoing.writeHead(reply.statusCode!, reply.headers)),
      );
      incoming.pipe(passed.on('error', () => outgoing.destroy()));
    }).listen(0, '127.0.0.1');
    await once(proxy, 'listening');
    defer(() => proxy.close());
    base = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}/keyward/`;
    const executablePath =
      process.env.KEYWARD_TEST_CHROMIUM ?? findProgram('chromium', 'chromium-browser', 'google-chrome');
    const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    defer(() => browser.close());
    page = await browser.newPage();
  });

  it('the root leads to a console that works', async () => {
    await page.goto(base);
    await page.getByLabel('Password', { exact: true }).fill(PASSWORD);
    await page.getByRole('button', { name: 'Sign in', exact: true }).click();
    await page.getByRole('link', { name: 'acme' }).click();
    await page.getByRole('table', { name: 'Keys' }).waitFor();
    expect([page.url().startsWith(`${base}console`), strays]).toEqual([true, []]);
  });

  it('"Try it out" calls the API under the prefix', async () => {
    await page.goto(`${base}docs/`);
    await page.getByText('Ask whether the process runs').click();
    await page.getByRole('button', { name: 'Try it out' }).click();
    const [reply] = await Promise.all([
      page.waitForResponse(/health\/live/),
      page.getByRole('button', { name: 'Execute' }).click(),
    ]);
    expect([reply.url(), reply.status(), strays]).toEqual([`${base}health/live`, 200, []]);
  });
});

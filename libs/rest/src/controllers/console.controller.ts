import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Get, NotFoundException, Param, Res } from '@nestjs/common';
import type { Response } from 'express';
import { PACKAGE_ROOT } from '@keyward/api';
import { KeywardController, OpenAccess } from '@keyward/http';

/** Scripts, styles, images and calls from this origin, and nothing else. */
export const PAGE_POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const CONSOLE_POLICY = `${PAGE_POLICY}; require-trusted-types-for 'script'`;
const FOLDER = join(PACKAGE_ROOT, 'dist', 'console');
const ASSETS = ['main.js', 'style.css', 'icon.svg'];

/** A page links to its assets by relative paths, so that it works under a prefix, and a last slash would break them. */
export function sendPage(response: Response, name: string, policy: string, html: string | Buffer): void {
  if (response.req.path.endsWith('/')) return response.redirect(308, `../${name}`);
  response.set({ 'Content-Security-Policy': policy, 'Cache-Control': 'no-store' }).type('html').send(html);
}

/** Only the files on the list can be asked for. */
export async function sendAsset(
  response: Response,
  folder: string,
  list: string[],
  file: string,
): Promise<void> {
  if (!list.includes(file)) throw new NotFoundException();
  const bytes = await readFile(join(folder, file));
  response.set({ 'Cache-Control': 'no-cache', 'X-Content-Type-Options': 'nosniff' }).type(file).send(bytes);
}

/** The operator's page. It holds no data: it calls the administrator's routes. */
@KeywardController('console')
@OpenAccess()
export class ConsoleController {
  @Get()
  async page(@Res() response: Response): Promise<void> {
    sendPage(response, 'console', CONSOLE_POLICY, await readFile(join(FOLDER, 'index.html')));
  }

  @Get(':file')
  asset(@Param('file') file: string, @Res() response: Response): Promise<void> {
    return sendAsset(response, FOLDER, ASSETS, file);
  }
}

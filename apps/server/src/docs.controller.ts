import { dirname } from 'node:path';
import { Get, Param, Res } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { Response } from 'express';
import { type JsonObject, VERSION } from '@keyward/api';
import { KeywardController, OpenAccess } from '@keyward/http';
import { listRoutes, openApiDocument, PAGE_POLICY, sendAsset, sendPage } from '@keyward/rest';

const ASSETS = ['swagger-ui.css', 'swagger-ui-bundle.js', 'favicon-32x32.png'];
const POLICY = PAGE_POLICY.replace("img-src 'self'", "img-src 'self' data:");

const PAGE = `<!doctype html>
<html lang="en">
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Keyward API</title>
  <link rel="icon" href="docs/favicon-32x32.png">
  <link rel="stylesheet" href="docs/swagger-ui.css">
  <main id="api"></main>
  <script src="docs/swagger-ui-bundle.js"></script>
  <script src="docs/start.js"></script>
</html>`;

// With credentials omitted, a 401 does not raise the browser's own login box.
const START = `SwaggerUIBundle({
  url: new URL('openapi.json', location.href).href,
  dom_id: '#api',
  validatorUrl: null,
  requestInterceptor: (request) => Object.assign(request, { credentials: 'omit' }),
});`;

/** The API's description, and a page to browse it. */
@KeywardController('')
@OpenAccess()
export class DocsController {
  private document?: JsonObject;

  constructor(private readonly modules: ModulesContainer) {}

  @Get('openapi.json')
  description(): JsonObject {
    return (this.document ??= openApiDocument(listRoutes(this.modules), VERSION));
  }

  @Get('docs')
  page(@Res() response: Response): void {
    sendPage(response, 'docs', POLICY, PAGE);
  }

  @Get('docs/:file')
  async asset(@Param('file') file: string, @Res() response: Response): Promise<void> {
    if (file === 'start.js') response.type('js').send(START);
    else await sendAsset(response, dirname(require.resolve('swagger-ui-dist/package.json')), ASSETS, file);
  }
}

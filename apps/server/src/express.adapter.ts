import { createServer, IncomingMessage, ServerResponse } from 'node:http';
import { ExpressAdapter } from '@nestjs/platform-express';
import type { Express } from 'express';

/**
 * Express gives each request and response a prototype of its own making. V8 then treats every one as a new kind of
 * object, which slows Express, and Node's HTTP code for the key checks beside it. Here they are born with that
 * prototype, so there is nothing to change.
 */
export class KeywardExpressAdapter extends ExpressAdapter {
  override initHttpServer(): void {
    const express = this.getInstance<Express>();
    class Request extends IncomingMessage {}
    class Response extends ServerResponse<Request> {}
    express.request = Object.setPrototypeOf(Request.prototype, express.request) as Express['request'];
    express.response = Object.setPrototypeOf(Response.prototype, express.response) as Express['response'];
    this.httpServer = createServer(
      { IncomingMessage: Request, ServerResponse: Response as typeof ServerResponse },
      express,
    );
  }
}

import { maxHeaderSize, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { type Clock, type Log, reasonOf, type Settings } from '@keyward/api';
import { SettingsError } from '@keyward/core';
import { RequestAuthenticator } from '@keyward/http';
import { ProxyEndpoint, VERIFY_PATH, VerifyEndpoint } from '@keyward/rest';
import { KeywardExpressAdapter } from './express.adapter';
import { logRequests } from './logging';
import { bodies, securityHeaders } from './middleware';
import { ServerModule } from './server.module';

const DRAIN_MS = 8000;
/** Proxies pass on a visitor's cookies, and allow more of them than Node's 16 KB: Envoy allows 60 KB. */
const HEADER_BYTES = 64 * 1024;

/** Keyward's own HTTP server. */
export class KeywardServer {
  private constructor(
    readonly app: INestApplication<Server>,
    private readonly settings: Settings,
  ) {}

  /** Opens the store and builds the routes, but does not listen yet. */
  static async create(settings: Settings, log: Log, clock?: Clock): Promise<KeywardServer> {
    const module = ServerModule.register({
      settings: { useFactory: () => settings },
      mode: 'serve',
      log,
      clock,
    });
    const app = await NestFactory.create<NestExpressApplication>(module, new KeywardExpressAdapter(), {
      logger: false,
      abortOnError: false,
      bodyParser: false,
    });
    const requests = app.get(RequestAuthenticator);
    app.use(
      securityHeaders,
      logRequests(log, (request) => requests.addressOf(request)),
      bodies,
    );
    await app.init();
    tune(app.getHttpServer());
    answerChecksFirst(app.getHttpServer(), app.get(ProxyEndpoint), app.get(VerifyEndpoint));
    return new KeywardServer(app, settings);
  }

  /** Gives the URL that it listens on. */
  async listen(): Promise<string> {
    const { host, port } = this.settings;
    try {
      await this.app.listen(port, host);
    } catch (error) {
      const { code } = error as { code?: string };
      throw new SettingsError([
        code === 'EADDRINUSE'
          ? `Port ${port} on ${host} is already in use. Stop what holds it, or set KEYWARD_PORT to another port`
          : `Keyward cannot listen on ${host}, port ${port}: ${reasonOf(error)}. Check KEYWARD_HOST and KEYWARD_PORT`,
      ]);
    }
    const { address, family, port: bound } = this.app.getHttpServer().address() as AddressInfo;
    return `http://${family === 'IPv6' ? `[${address}]` : address}:${bound}`;
  }

  /** Finishes the requests under way, writes what is pending, and closes the store. */
  async close(): Promise<void> {
    const server = this.app.getHttpServer();
    server.prependListener('request', (_request, response) => response.setHeader('Connection', 'close'));
    const idle = setInterval(() => server.closeIdleConnections(), 50);
    const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
    try {
      await this.app.close();
    } finally {
      clearInterval(idle);
      clearTimeout(deadline);
    }
  }
}

function tune(server: Server & { maxHeaderSize?: number }): void {
  server.maxHeaderSize = Math.max(HEADER_BYTES, maxHeaderSize);
  // Past its default count Node drops headers silently, which could hide a repeated credential. Size still bounds them.
  server.maxHeadersCount = 0;
  // Longer than proxies keep an idle connection, so that they never reuse one that is closing.
  server.keepAliveTimeout = 125_000;
  server.headersTimeout = 20_000;
  server.requestTimeout = 30_000;
}

/** Express and Nest's pipeline cost several times what a check does, so the routes that only check skip them. */
function answerChecksFirst(server: Server, proxy: ProxyEndpoint, verify: VerifyEndpoint): void {
  const [express] = server.listeners('request') as [RequestListener];
  server.removeAllListeners('request').on('request', (request, response) => {
    if (request.url?.startsWith(VERIFY_PATH)) void proxy.handle(request, response, request.url);
    else if (verify.takes(request)) verify.handle(request, response);
    else express(request, response);
  });
}

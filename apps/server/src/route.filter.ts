import { type ArgumentsHost, Catch, Inject, NotFoundException } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import type { Request, Response } from 'express';
import { KeywardError, Log } from '@keyward/api';
import { ErrorFilter, sendError } from '@keyward/http';
import { listRoutes } from '@keyward/rest';

/** Matches a route's path as Express does: in any case, and with or without a last slash. */
function patternOf(path: string): RegExp {
  return new RegExp(`^${path.replaceAll('.', '\\.').replace(/\{\w+\}/g, '[^/]+')}/?$`, 'i');
}

/** Answers the requests that no route took, and tells a wrong method from a wrong path. */
@Catch()
export class RouteFilter extends ErrorFilter {
  private routes?: { method: string; pattern: RegExp }[];

  constructor(
    @Inject(Log) log: Log,
    private readonly modules: ModulesContainer,
  ) {
    super(log);
  }

  override catch(thrown: unknown, host: ArgumentsHost): void {
    const http = host.switchToHttp();
    const isUnrouted = thrown instanceof NotFoundException && host.getType() === 'http';
    const allowed = isUnrouted ? this.methodsAt(http.getRequest<Request>().path) : '';
    if (!allowed) return super.catch(thrown, host);
    const error = new KeywardError('method_not_allowed', `This route takes only ${allowed}.`);
    sendError(http.getResponse<Response>(), error, { Allow: allowed });
  }

  private methodsAt(path: string): string {
    this.routes ??= listRoutes(this.modules)
      .filter(({ method }) => method !== 'ALL')
      .map((route) => ({ method: route.method, pattern: patternOf(route.path) }));
    const methods = this.routes
      .filter(({ pattern }) => pattern.test(path))
      .flatMap(({ method }) => (method === 'GET' ? ['GET', 'HEAD'] : method));
    return [...new Set(methods)].sort().join(', ');
  }
}

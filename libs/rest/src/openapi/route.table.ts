import { RequestMethod, type Type } from '@nestjs/common';
import { METHOD_METADATA, PATH_METADATA } from '@nestjs/common/constants';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import { type Access, accessOf, OPERATION, type OperationInfo } from '@keyward/http';

export interface Route {
  method: string;
  /** In OpenAPI's form, such as `/cxs/tenants/{tenantId}`. */
  path: string;
  controller: string;
  handler: string;
  access: Access | undefined;
  info: OperationInfo | undefined;
}

function routesOf(controller: Type<object>): Route[] {
  const prototype = controller.prototype as Record<string, object>;
  return new MetadataScanner().getAllMethodNames(prototype).flatMap((handler) => {
    const target = prototype[handler]!;
    const method = Reflect.getMetadata(METHOD_METADATA, target) as RequestMethod | undefined;
    if (method === undefined) return [];
    const parts = [controller, target].flatMap((owner) =>
      (Reflect.getMetadata(PATH_METADATA, owner) as string)
        .replace(/\{.*\}/, '')
        .split('/')
        .filter(Boolean),
    );
    return {
      method: RequestMethod[method],
      path: `/${parts.join('/')}`.replace(/:(\w+)/g, '{$1}'),
      controller: controller.name.replace(/Controller$/, ''),
      handler,
      access: accessOf(controller, target),
      info: Reflect.getMetadata(OPERATION, target) as OperationInfo | undefined,
    };
  });
}

/** Every route that the app's controllers have registered. */
export function listRoutes(modules: ModulesContainer): Route[] {
  return [...modules.values()]
    .flatMap((module) => [...module.controllers.values()])
    .flatMap(({ metatype }) => routesOf(metatype as Type<object>));
}

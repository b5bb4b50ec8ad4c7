import { applyDecorators, Controller, UseFilters, UseGuards } from '@nestjs/common';
import { ApiKeyGuard } from '../access/api-key.guard';
import { ErrorFilter } from '../errors/error.filter';

/** A controller that brings its own guard and error shape, so that it is safe in someone else's app too. */
export function KeywardController(path: string): ClassDecorator {
  return applyDecorators(Controller(path), UseGuards(ApiKeyGuard), UseFilters(ErrorFilter));
}

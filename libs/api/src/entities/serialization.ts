import 'reflect-metadata';
import { inspect } from 'node:util';
import { Expose, instanceToPlain, Transform } from 'class-transformer';

/** The class-transformer groups. With neither, an entity shows no secret. */
export const PERSISTENCE = 'persistence';
export const REST = 'rest';

/** A date as the API sends it: UTC, in whole seconds. */
export function formatDate(date: Date): string {
  return `${date.toISOString().slice(0, -5)}Z`;
}

/** Exposes a date: to the millisecond for the store, and in whole seconds for everyone else. */
export function ExposeDate(): PropertyDecorator {
  const toText = Transform(
    ({ value, options }: { value?: Date; options: { groups?: string[] } }) =>
      value && (options.groups?.includes(PERSISTENCE) ? value.toISOString() : formatDate(value)),
    { toPlainOnly: true },
  );
  const toDate = Transform(
    ({ value }: { value?: Date | string | number }) => (value === undefined ? undefined : new Date(value)),
    { toClassOnly: true },
  );
  return (target, property) => {
    for (const decorate of [Expose(), toText, toDate]) decorate(target, property);
  };
}

export function toPlain(entity: object, group: typeof REST | typeof PERSISTENCE): Record<string, unknown> {
  return instanceToPlain(entity, { groups: [group], exposeUnsetFields: false });
}

/** Makes `JSON.stringify` and `console.log` show the same safe view. */
export abstract class SafelyPrinted<View> {
  abstract toJSON(): View;

  [inspect.custom](): View {
    return this.toJSON();
  }
}

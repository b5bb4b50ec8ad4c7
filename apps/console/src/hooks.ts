import { useEffect, useRef, useState } from 'preact/hooks';
import type { Page } from '@keyward/api';

export interface Loading<Value> {
  /** Kept while a newer one loads, so that the page does not flicker. */
  value?: Value;
  error?: string;
  reload: () => void;
}

export interface Paged<Item> extends Loading<Item[]> {
  /** Absent on the last page. */
  loadMore?: () => void;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Loads again whenever `inputs` change. An answer that comes after a newer question is dropped. */
export function useLoad<Value>(
  load: () => Promise<Value>,
  inputs: unknown[],
): Loading<Value> & { replaceWith: (next: Promise<Value>) => void } {
  const [state, setState] = useState<{ value?: Value; error?: string }>({});
  const latest = useRef<Promise<Value> | undefined>(undefined);
  const replaceWith = (next: Promise<Value>): void => {
    latest.current = next;
    next.then(
      (value) => latest.current === next && setState({ value }),
      (error: unknown) => latest.current === next && setState({ error: messageOf(error) }),
    );
  };
  useEffect(() => replaceWith(load()), inputs);
  const reload = (): void => {
    setState(({ value }) => ({ value }));
    replaceWith(load());
  };
  return { ...state, reload, replaceWith };
}

export function usePages<Item>(
  load: (after?: string) => Promise<Page<Item>>,
  inputs: unknown[],
): Paged<Item> {
  // Each page carries the loader that it came from, so that "more" never mixes two searches.
  const { value, error, reload, replaceWith } = useLoad(async () => ({ ...(await load()), load }), inputs);
  const loadMore =
    value?.next === undefined
      ? undefined
      : (): void =>
          replaceWith(
            value
              .load(value.next)
              .then(({ items, next }) => ({ ...value, items: [...value.items, ...items], next })),
          );
  return { value: value?.items, error, reload, loadMore };
}

/** The value, once it has stopped changing. */
export function useSettled(value: string, delayMs: number): string {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), delayMs);
    return () => clearTimeout(timer);
  }, [value, delayMs]);
  return settled;
}

export function linkTo(tenantId: string): string {
  return `#/tenants?${new URLSearchParams({ id: tenantId }).toString()}`;
}

/** The tenant that the address names, if any. */
export function useRoute(): string | undefined {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return new URLSearchParams(hash.split('?')[1]).get('id') || undefined;
}

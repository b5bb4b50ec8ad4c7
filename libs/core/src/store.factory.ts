import { KeywardError, type OpenOptions, readOnlyStore, type Settings, type Store } from '@keyward/api';

/** The only place that names a store. Each is loaded only if it is used. */
export async function openStore(settings: Settings, options: OpenOptions): Promise<Store> {
  if (settings.openSearch) {
    const { openOpenSearchStore } = await import('../../persistence-opensearch/src');
    return openOpenSearchStore(settings.openSearch, options);
  }
  const { openSqliteStore } = await import('../../persistence-sqlite/src');
  return openSqliteStore(settings.dataDir, options);
}

const WRITES: (string | symbol)[] = ['write', 'prune', 'record', 'forget', 'put', 'adopt', 'purge'];

/** The same store, with each failed call reported, and with every write refused if it is read-only. */
export function supervise(store: Store, { readOnly }: OpenOptions, onError: () => void): Store {
  const report = (error: unknown): void => {
    if (!(error instanceof KeywardError) || error.kind === 'unavailable') onError();
  };
  const watched = <Part extends object>(part: Part): Part =>
    new Proxy(part, {
      get(target, name): unknown {
        const member: unknown = Reflect.get(target, name);
        if (typeof member !== 'function') return member;
        if (readOnly && WRITES.includes(name)) return () => Promise.reject(readOnlyStore());
        return (...args: unknown[]): unknown => {
          const result: unknown = member.apply(target, args);
          if (result instanceof Promise) result.catch(report);
          return result;
        };
      },
    });
  return {
    tenants: watched(store.tenants),
    audit: watched(store.audit),
    usage: watched(store.usage),
    records: watched(store.records),
    maintenance: watched(store.maintenance),
    close: () => store.close(),
  };
}

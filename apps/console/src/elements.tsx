import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { TenantStatus } from '@keyward/api';
import type { Paged } from './hooks';

/** Takes the focus when it appears, so that a keyboard or a screen reader starts at the top of a new page. */
export function PageTitle({ children }: { children: string }): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${children} · Keyward`;
    if (!document.activeElement?.closest('main, dialog')) heading.current?.focus();
  }, [children]);
  return (
    <h1 ref={heading} tabIndex={-1}>
      {children}
    </h1>
  );
}

export function Badge({ tone, children }: { tone?: 'good' | 'warn'; children: string }): VNode {
  return <span class={`badge ${tone ?? ''}`}>{children}</span>;
}

export function StatusBadge({ status }: { status: TenantStatus }): VNode {
  return (
    <Badge tone={status === 'ACTIVE' ? 'good' : 'warn'}>
      {status[0] + status.slice(1).toLowerCase().replace('_', ' ')}
    </Badge>
  );
}

const LOCAL_TIME = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

export function Time({ date, otherwise }: { date: string | undefined; otherwise?: string }): VNode {
  if (!date) return <span class="muted">{otherwise}</span>;
  return (
    <time dateTime={date} title={date}>
      {LOCAL_TIME.format(new Date(date))}
    </time>
  );
}

export function Failure({ message, onRetry }: { message: string; onRetry?: () => void }): VNode {
  return (
    <div class="notice error row spread" role="alert">
      {message}
      {onRetry && (
        <button type="button" onClick={onRetry}>
          Try again
        </button>
      )}
    </div>
  );
}

export function Placeholder({ children }: { children: string }): VNode {
  return (
    <p class="card placeholder" role="status">
      {children}
    </p>
  );
}

interface TableProps<Item> {
  label: string;
  source: Paged<Item>;
  empty: string;
  idOf: (item: Item) => string;
  columns: Record<string, (item: Item) => ComponentChildren>;
}

/** A table with its loading, empty and error states. */
export function DataTable<Item>({ label, source, empty, idOf, columns }: TableProps<Item>): VNode {
  const { value: items, error, reload, loadMore } = source;
  if (error) return <Failure message={error} onRetry={reload} />;
  if (!items?.length) return <Placeholder>{items ? empty : 'Loading…'}</Placeholder>;
  return (
    <>
      <div class="card">
        <table aria-label={label}>
          <thead>
            <tr>
              {Object.keys(columns).map((name) => (
                <th key={name} scope="col">
                  {name || <span class="unseen">Actions</span>}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {items.map((item) => (
              <tr key={idOf(item)}>
                {Object.entries(columns).map(([name, cell]) => (
                  <td key={name} data-label={name}>
                    <div>{cell(item)}</div>
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {loadMore && (
        <div>
          <button type="button" onClick={loadMore}>
            Show more
          </button>
        </div>
      )}
    </>
  );
}

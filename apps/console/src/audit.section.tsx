import type { VNode } from 'preact';
import type { AuditAction, AuditEvent, EntryPoint } from '@keyward/api';
import type { Api } from './api';
import { DataTable, Time } from './elements';
import { usePages } from './hooks';

const ACTIONS: Record<AuditAction, string> = {
  'tenant.created': 'Tenant created',
  'tenant.updated': 'Tenant changed',
  'tenant.deleted': 'Tenant deleted',
  'tenant.imported': 'Tenant imported',
  'key.created': 'Key created',
  'key.updated': 'Key changed',
  'key.rotated': 'Key rotated',
  'key.revoked': 'Key revoked',
  'key.hashed': 'Key hashed',
};
const ENTRY_POINTS: Record<EntryPoint, string> = {
  rest: 'REST',
  graphql: 'GraphQL',
  cli: 'Command line',
  module: 'Application',
};

function what({ action, changedFields, status }: AuditEvent): VNode {
  const fields = changedFields?.map((field) => (field === 'status' ? `status to ${status}` : field));
  return (
    <>
      {ACTIONS[action]}
      {fields && <small>{fields.join(', ')}</small>}
    </>
  );
}

export function AuditSection({
  api,
  tenantId,
  revision,
}: {
  api: Api;
  tenantId: string;
  revision: number;
}): VNode {
  const events = usePages((after) => api.audit(tenantId, after), [revision]);
  return (
    <section class="stack">
      <h2>Audit trail</h2>
      <DataTable
        label="Audit trail"
        source={events}
        empty="No change is on record."
        idOf={(event) => event.id}
        columns={{
          When: ({ date }) => <Time date={date} />,
          What: what,
          Key: ({ maskedKey }) => maskedKey && <code>{maskedKey}</code>,
          Who: ({ actor, actorMaskedKey }) => (actorMaskedKey ? <code>{actorMaskedKey}</code> : actor),
          From: ({ via, address }) => [ENTRY_POINTS[via], address].filter(Boolean).join(', '),
        }}
      />
    </section>
  );
}

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { RevealedKey } from '@keyward/api';
import type { Api } from './api';
import { AuditSection } from './audit.section';
import { Failure, PageTitle, Placeholder, StatusBadge } from './elements';
import { Field, FormDialog, type Values } from './forms';
import { useLoad } from './hooks';
import { KeysSection } from './keys.section';
import type { Reveal } from './reveal.dialog';

export function TenantPage({ api, tenantId, reveal }: { api: Api; tenantId: string; reveal: Reveal }): VNode {
  const [revision, setRevision] = useState(0);
  const [step, setStep] = useState<'status' | 'delete'>();
  const { value: tenant, error, reload } = useLoad(() => api.tenant(tenantId), [revision]);
  const isActive = tenant?.status === 'ACTIVE';
  const verb = isActive ? 'Suspend' : 'Activate';

  const close = (): void => setStep(undefined);
  const refresh = (created?: RevealedKey): void => {
    if (created) reveal([created]);
    setRevision((count) => count + 1);
  };
  const switchStatus = async (): Promise<void> => {
    await api.setStatus(tenantId, isActive ? 'SUSPENDED' : 'ACTIVE');
    close();
    refresh();
  };
  const remove = async (values: Values): Promise<void> => {
    if (values('id') !== tenantId) throw new Error("That is not this tenant's id.");
    await api.deleteTenant(tenantId);
    location.hash = '#/';
  };

  return (
    <>
      <div>
        <a href="#/">← All tenants</a>
      </div>
      <div class="row spread">
        <div class="row">
          <PageTitle>{tenantId}</PageTitle>
          {tenant && <StatusBadge status={tenant.status} />}
        </div>
        {tenant && (
          <div class="row">
            <button type="button" onClick={() => refresh()}>
              Refresh
            </button>
            <button type="button" onClick={() => setStep('status')}>
              {verb}
            </button>
            <button type="button" class="danger" onClick={() => setStep('delete')}>
              Delete
            </button>
          </div>
        )}
      </div>
      {error ? <Failure message={error} onRetry={reload} /> : !tenant && <Placeholder>Loading…</Placeholder>}
      {tenant && (
        <>
          {(tenant.name ?? tenant.description) && (
            <p>
              {tenant.name}
              <small>{tenant.description}</small>
            </p>
          )}
          {!isActive && <p class="notice">This tenant is not active, so all of its keys are refused.</p>}
          <KeysSection api={api} tenantId={tenantId} revision={revision} onChange={refresh} />
          <AuditSection api={api} tenantId={tenantId} revision={revision} />
        </>
      )}
      {step === 'status' && (
        <FormDialog
          title={`${verb} ${tenantId}?`}
          action={`${verb} tenant`}
          danger={isActive}
          onSubmit={switchStatus}
          onClose={close}
        >
          <p>
            {isActive
              ? 'All of its keys are refused until you activate it again.'
              : 'Its live keys start to work again.'}
          </p>
        </FormDialog>
      )}
      {step === 'delete' && (
        <FormDialog
          title={`Delete ${tenantId}?`}
          action="Delete tenant"
          danger
          onSubmit={remove}
          onClose={close}
        >
          <p>All of its keys stop working at once. This cannot be undone.</p>
          <Field label="Type the tenant's id to confirm" name="id" required />
        </FormDialog>
      )}
    </>
  );
}

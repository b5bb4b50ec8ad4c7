import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Api } from './api';
import { DataTable, PageTitle, StatusBadge, Time } from './elements';
import { Field, FormDialog, type Values } from './forms';
import { linkTo, usePages, useSettled } from './hooks';
import { isLive } from './key.dialogs';
import type { Reveal } from './reveal.dialog';

export function TenantsPage({ api, reveal }: { api: Api; reveal: Reveal }): VNode {
  const [search, setSearch] = useState('');
  const [isCreating, setCreating] = useState(false);
  const prefix = useSettled(search.trim(), 200);
  const tenants = usePages((after) => api.tenants(prefix, after), [prefix]);

  const create = async (values: Values): Promise<void> => {
    const { itemId, createdKeys } = await api.createTenant(values('id')?.trim() ?? '', values('name'));
    setCreating(false);
    reveal(createdKeys);
    location.hash = linkTo(itemId);
  };

  return (
    <>
      <div class="row spread">
        <PageTitle>Tenants</PageTitle>
        <button type="button" class="primary" onClick={() => setCreating(true)}>
          New tenant
        </button>
      </div>
      <label class="search">
        Find by id
        <input
          type="search"
          placeholder="The start of an id"
          autocapitalize="none"
          maxLength={63}
          value={search}
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
      </label>
      <DataTable
        label="Tenants"
        source={tenants}
        empty={
          prefix
            ? `No tenant's id starts with “${prefix}”. Case matters.`
            : 'There are no tenants yet. Create one to get its keys.'
        }
        idOf={(tenant) => tenant.itemId}
        columns={{
          Id: ({ itemId }) => <a href={linkTo(itemId)}>{itemId}</a>,
          Name: ({ name }) => name,
          Status: ({ status }) => <StatusBadge status={status} />,
          'Live keys': ({ apiKeys }) => apiKeys.filter(isLive).length,
          Created: ({ creationDate }) => <Time date={creationDate} otherwise="Unknown" />,
        }}
      />
      {isCreating && (
        <FormDialog
          title="New tenant"
          action="Create tenant"
          onSubmit={create}
          onClose={() => setCreating(false)}
        >
          <Field
            label="Id"
            name="id"
            required
            hint="2 to 32 letters, digits, - and _. It cannot be changed later."
          />
          <Field label="Name" name="name" hint="Optional." />
        </FormDialog>
      )}
    </>
  );
}

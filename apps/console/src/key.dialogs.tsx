import type { VNode } from 'preact';
import type { ApiKeyType, ApiKeyView, RevealedKey } from '@keyward/api';
import type { Api } from './api';
import { Time } from './elements';
import { Field, FormDialog, type Values } from './forms';

export interface KeyDialogProps {
  api: Api;
  tenantId: string;
  onClose: () => void;
  onDone: (created?: RevealedKey) => void;
}

type ExistingKeyProps = KeyDialogProps & { subject: ApiKeyView; keys: ApiKeyView[] };

const GRACE_PERIODS = {
  '1 hour': '3600',
  '1 day': '86400',
  '7 days': '604800',
  '30 days': '2592000',
  'None: end it now': '0',
};

export function isLive({ revoked, expirationDate }: ApiKeyView): boolean {
  return !revoked && !(expirationDate && Date.parse(expirationDate) <= Date.now());
}

const listOf = (text: string | undefined): string[] | undefined => text?.split(/[\s,]+/).filter(Boolean);

export function CreateKeyDialog({ api, tenantId, onClose, onDone }: KeyDialogProps): VNode {
  const create = async (values: Values): Promise<void> => {
    const [limit, seconds] = [values('limit'), values('seconds')];
    if (!limit !== !seconds) throw new Error('A rate limit needs both its calls and its seconds.');
    const key = {
      name: values('name'),
      scopes: listOf(values('scopes')),
      allowedIPs: listOf(values('addresses')),
      rateLimit: limit ? { limit: Number(limit), windowSeconds: Number(seconds) } : undefined,
    };
    onDone(await api.createKey(tenantId, values('type') as ApiKeyType, values('days'), key));
  };
  return (
    <FormDialog title="New key" action="Create key" onSubmit={create} onClose={onClose}>
      <Field
        label="Name"
        name="name"
        hint="Who or what will use it. The tenant's other keys go on working."
      />
      <div class="pair">
        <Field
          label="Type"
          name="type"
          options={{ Private: 'PRIVATE', Public: 'PUBLIC' }}
          hint="A public key may sit in a web page."
        />
        <Field label="Days valid" name="days" number hint="Empty: no expiry." />
      </div>
      <Field
        label="Scopes"
        name="scopes"
        hint="Separated by commas. Empty: a private key has all, and a public key none."
      />
      <Field
        label="Allowed addresses"
        name="addresses"
        hint="Such as 203.0.113.0/24, separated by commas. Empty: any."
      />
      <div class="pair">
        <Field label="Rate limit: calls" name="limit" number hint="Empty: no limit." />
        <Field label="Per seconds" name="seconds" number />
      </div>
    </FormDialog>
  );
}

/** Whoever stole a key may have made others with it. */
function Offspring({ subject, keys }: Pick<ExistingKeyProps, 'subject' | 'keys'>): VNode | null {
  const made = keys.filter((key) => key.createdBy === subject.itemId && isLive(key));
  if (made.length === 0) return null;
  return (
    <div class="notice">
      This key made others, which will go on working:
      <ul>
        {made.map((key) => (
          <li key={key.itemId}>
            <code>{key.maskedKey}</code> {key.name}
          </li>
        ))}
      </ul>
    </div>
  );
}

export function RotateKeyDialog({ api, tenantId, subject, keys, onClose, onDone }: ExistingKeyProps): VNode {
  const rotate = async (values: Values): Promise<void> =>
    onDone(await api.rotateKey(tenantId, subject.itemId, Number(values('grace'))));
  return (
    <FormDialog title="Rotate this key?" action="Rotate key" onSubmit={rotate} onClose={onClose}>
      <p>
        <code>{subject.maskedKey}</code> gets a successor with the same name and limits.
      </p>
      <Field
        label="Grace period"
        name="grace"
        options={GRACE_PERIODS}
        hint="How long the old key goes on working, so that clients can switch."
      />
      <Offspring subject={subject} keys={keys} />
    </FormDialog>
  );
}

export function RevokeKeyDialog({ api, tenantId, subject, keys, onClose, onDone }: ExistingKeyProps): VNode {
  const revoke = (): Promise<void> => api.revokeKey(tenantId, subject.itemId).then(() => onDone());
  return (
    <FormDialog title="Revoke this key?" action="Revoke key" danger onSubmit={revoke} onClose={onClose}>
      <p>
        <code>{subject.maskedKey}</code> stops working at once. This cannot be undone.
      </p>
      <p>
        Last used: <Time date={subject.lastUsedDate} otherwise="never" />
      </p>
      <Offspring subject={subject} keys={keys} />
    </FormDialog>
  );
}

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ApiKeyView, RevealedKey } from '@keyward/api';
import type { Api } from './api';
import { Badge, DataTable, Time } from './elements';
import { useLoad } from './hooks';
import { CreateKeyDialog, isLive, RevokeKeyDialog, RotateKeyDialog } from './key.dialogs';

interface Props {
  api: Api;
  tenantId: string;
  /** Changes when the keys should be read again. */
  revision: number;
  onChange: (created?: RevealedKey) => void;
}

type Step = { name: 'create' } | { name: 'rotate' | 'revoke'; subject: ApiKeyView };

function State({ of: key }: { of: ApiKeyView }): VNode {
  if (!isLive(key)) return <Badge>{key.revoked ? 'Revoked' : 'Expired'}</Badge>;
  return key.successorId ? <Badge tone="warn">In grace</Badge> : <Badge tone="good">Active</Badge>;
}

function Access({ of: { keyType, scopes, allowedIPs, rateLimit } }: { of: ApiKeyView }): VNode {
  return (
    <>
      {keyType ? { PUBLIC: 'Public', PRIVATE: 'Private' }[keyType] : 'No type'}
      <small>{scopes?.join(', ') || (keyType === 'PRIVATE' && !scopes ? 'All scopes' : 'No scopes')}</small>
      {allowedIPs && <small>From {allowedIPs.join(', ')}</small>}
      {rateLimit && (
        <small>
          {rateLimit.limit} calls per {rateLimit.windowSeconds} s
        </small>
      )}
    </>
  );
}

/** Live keys first, and the newest of each kind on top. */
function inOrder(keys: ApiKeyView[]): ApiKeyView[] {
  return keys.toReversed().sort((a, b) => Number(isLive(b)) - Number(isLive(a)));
}

export function KeysSection({ api, tenantId, revision, onChange }: Props): VNode {
  const source = useLoad(() => api.keys(tenantId).then(inOrder), [revision]);
  const [step, setStep] = useState<Step>();
  const keys = source.value ?? [];
  const onClose = (): void => setStep(undefined);
  const onDone = (created?: RevealedKey): void => {
    onClose();
    onChange(created);
  };
  const shared = { api, tenantId, onClose, onDone };

  const label = (key: ApiKeyView): VNode => {
    const maker = keys.find(({ itemId }) => itemId === key.createdBy);
    return (
      <>
        <code>{key.maskedKey ?? 'No mask'}</code>
        {key.name && <small>{key.name}</small>}
        {maker && (
          <small>
            Made by {!isLive(maker) && 'the ended key '}
            <code>{maker.maskedKey}</code>
          </small>
        )}
      </>
    );
  };
  const actions = (subject: ApiKeyView): VNode | false =>
    isLive(subject) && (
      <div class="row end">
        {!subject.successorId && (
          <button
            type="button"
            aria-label={`Rotate ${subject.maskedKey}`}
            onClick={() => setStep({ name: 'rotate', subject })}
          >
            Rotate
          </button>
        )}
        <button
          type="button"
          class="danger"
          aria-label={`Revoke ${subject.maskedKey}`}
          onClick={() => setStep({ name: 'revoke', subject })}
        >
          Revoke
        </button>
      </div>
    );

  return (
    <section class="stack">
      <div class="row spread">
        <h2>Keys</h2>
        <button type="button" class="primary" onClick={() => setStep({ name: 'create' })}>
          New key
        </button>
      </div>
      <DataTable
        label="Keys"
        source={source}
        empty="This tenant has no keys."
        idOf={(key) => key.itemId}
        columns={{
          Key: label,
          Access: (key) => <Access of={key} />,
          State: (key) => <State of={key} />,
          Expires: (key) => (
            <Time
              date={key.revoked ? undefined : key.expirationDate}
              otherwise={key.revoked ? '–' : 'Never'}
            />
          ),
          'Last used': (key) => <Time date={key.lastUsedDate} otherwise="Never" />,
          '': actions,
        }}
      />
      {step?.name === 'create' && <CreateKeyDialog {...shared} />}
      {step?.name === 'rotate' && <RotateKeyDialog {...shared} subject={step.subject} keys={keys} />}
      {step?.name === 'revoke' && <RevokeKeyDialog {...shared} subject={step.subject} keys={keys} />}
    </section>
  );
}

import { Fragment, type VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { RevealedKey } from '@keyward/api';
import { BASE_URL } from './api';
import { Dialog } from './forms';

/** Shows new keys, once. */
export type Reveal = (keys: RevealedKey[]) => void;

function Secret({ label, text }: { label: string; text: string }): VNode {
  const code = useRef<HTMLElement>(null);
  const [result, setResult] = useState('Copy');
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text);
      setResult('Copied');
    } catch {
      // Browsers give a plain http:// page no clipboard, except on localhost.
      getSelection()?.selectAllChildren(code.current!);
      setResult('Press Ctrl+C');
    }
  };
  return (
    <div class="secret">
      <span>{label}</span>
      <code ref={code}>{text}</code>
      <button type="button" onClick={() => void copy()} aria-live="polite">
        {result}
        <span class="unseen"> {label}</span>
      </button>
    </div>
  );
}

export function RevealDialog({ keys, onClose }: { keys: RevealedKey[]; onClose: () => void }): VNode {
  return (
    <Dialog title={keys.length === 1 ? 'Copy the new key' : 'Copy the new keys'} onClose={onClose}>
      <p class="notice">This is the only time that a key is shown. Keyward stores just its hash.</p>
      {keys.map(({ apiKey, key }) => {
        const [type, header] =
          apiKey.keyType === 'PUBLIC' ? ['Public', 'X-Unomi-Api-Key:'] : ['Private', 'Authorization: Bearer'];
        return (
          <Fragment key={apiKey.itemId}>
            <Secret label={`${type} key`} text={key} />
            <Secret
              label={`Try the ${type.toLowerCase()} key`}
              text={`curl ${BASE_URL}cxs/tenant -H '${header} ${key}'`}
            />
          </Fragment>
        );
      })}
      <div class="row end">
        <button type="button" class="primary" onClick={onClose}>
          Done
        </button>
      </div>
    </Dialog>
  );
}

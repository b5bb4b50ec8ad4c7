import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Failure } from './elements';
import { messageOf } from './hooks';

/** A field's text, or undefined if it is empty. */
export type Values = (name: string) => string | undefined;

interface FieldProps {
  label: string;
  name: string;
  hint?: string;
  required?: boolean;
  number?: boolean;
  options?: Record<string, string>;
}

export function Field({ label, name, hint, required, number, options }: FieldProps): VNode {
  const hintId = useId();
  const shared = { name, required, 'aria-describedby': hint && hintId };
  return (
    <div>
      <label>
        {label}
        {options ? (
          <select {...shared}>
            {Object.entries(options).map(([text, value]) => (
              <option key={value} value={value}>
                {text}
              </option>
            ))}
          </select>
        ) : number ? (
          <input {...shared} type="number" min={1} />
        ) : (
          <input {...shared} type="text" autocomplete="off" autocapitalize="none" spellcheck={false} />
        )}
      </label>
      {hint && <small id={hintId}>{hint}</small>}
    </div>
  );
}

interface FormProps {
  action: string;
  danger?: boolean;
  onSubmit: (values: Values) => Promise<void>;
  onCancel?: () => void;
  children: ComponentChildren;
}

/** Sends once at a time, and shows a failure beside what was typed. */
export function Form({ action, danger, onSubmit, onCancel, children }: FormProps): VNode {
  const [state, setState] = useState<{ isBusy?: boolean; error?: string }>({});
  const submit = (event: Event): void => {
    event.preventDefault();
    if (state.isBusy) return;
    const data = new FormData(event.currentTarget as HTMLFormElement);
    setState({ isBusy: true });
    onSubmit((name) => (data.get(name) as string | null) || undefined).then(
      () => setState({}),
      (error: unknown) => setState({ error: messageOf(error) }),
    );
  };
  return (
    <form onSubmit={submit}>
      {children}
      {state.error && <Failure message={state.error} />}
      <div class="row end">
        {onCancel && (
          <button type="button" onClick={onCancel}>
            Cancel
          </button>
        )}
        <button class={danger ? 'primary danger' : 'primary'} aria-disabled={state.isBusy}>
          {state.isBusy ? 'Working…' : action}
        </button>
      </div>
    </form>
  );
}

interface DialogProps {
  title: string;
  onClose: () => void;
  children: ComponentChildren;
}

/** A modal dialog that exists only while it is open, so nothing that it showed stays in the page. */
export function Dialog({ title, onClose, children }: DialogProps): VNode {
  const element = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const isMounted = useRef(true);
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    return () => {
      isMounted.current = false;
      // Closing, unlike removing, gives the focus back to the button that opened it.
      dialog?.close();
    };
  }, []);
  return (
    <dialog ref={element} aria-labelledby={titleId} onClose={() => isMounted.current && onClose()}>
      <div class="stack">
        <h2 id={titleId}>{title}</h2>
        {children}
      </div>
    </dialog>
  );
}

export function FormDialog({ title, onClose, ...form }: DialogProps & Omit<FormProps, 'onCancel'>): VNode {
  return (
    <Dialog title={title} onClose={onClose}>
      <Form {...form} onCancel={onClose} />
    </Dialog>
  );
}

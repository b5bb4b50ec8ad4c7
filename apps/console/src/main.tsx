import { render, type VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { RevealedKey } from '@keyward/api';
import type { Api } from './api';
import { useRoute } from './hooks';
import { RevealDialog } from './reveal.dialog';
import { SignInPage } from './sign-in.page';
import { TenantPage } from './tenant.page';
import { TenantsPage } from './tenants.page';

function Console(): VNode {
  const [{ api, notice }, setSession] = useState<{ api?: Api; notice?: string }>({});
  // Held here, above the pages, so that a key is shown even if its page was left while it was being made.
  const [newKeys, reveal] = useState<RevealedKey[]>();
  const tenantId = useRoute();

  const signIn = (signedIn: Api): void => {
    signedIn.onRefused = () => setSession({ notice: 'The password has changed. Sign in again.' });
    setSession({ api: signedIn });
  };
  const page = (): VNode => {
    if (!api) return <SignInPage notice={notice} onSignIn={signIn} />;
    return tenantId ? (
      <TenantPage key={tenantId} api={api} tenantId={tenantId} reveal={reveal} />
    ) : (
      <TenantsPage api={api} reveal={reveal} />
    );
  };

  return (
    <>
      <header>
        <div class="row spread">
          <a class="brand row" href="#/">
            <img src="console/icon.svg" alt="" width={28} height={28} />
            Keyward
          </a>
          {api && (
            <div class="row">
              <span class="muted">{api.user}</span>
              <button type="button" onClick={() => setSession({})}>
                Sign out
              </button>
            </div>
          )}
        </div>
      </header>
      <main>{page()}</main>
      {newKeys && <RevealDialog keys={newKeys} onClose={() => reveal(undefined)} />}
    </>
  );
}

render(<Console />, document.getElementById('app')!);

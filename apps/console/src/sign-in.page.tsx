import type { VNode } from 'preact';
import { Api } from './api';
import { PageTitle } from './elements';
import { Form, type Values } from './forms';

export function SignInPage({ notice, onSignIn }: { notice?: string; onSignIn: (api: Api) => void }): VNode {
  const signIn = async (values: Values): Promise<void> => {
    const api = new Api(values('user') ?? '', values('password') ?? '');
    await api.tenants('');
    onSignIn(api);
  };
  return (
    <div class="card sign-in stack">
      <PageTitle>Sign in</PageTitle>
      {notice && (
        <p class="notice" role="status">
          {notice}
        </p>
      )}
      <Form action="Sign in" onSubmit={signIn}>
        <label>
          User name
          <input
            type="text"
            name="user"
            defaultValue="admin"
            autocomplete="username"
            autocapitalize="none"
            required
          />
        </label>
        <label>
          Password
          <input type="password" name="password" autocomplete="current-password" required />
        </label>
      </Form>
      <small>
        Unless you set a password, Keyward printed one at its first start. For a new one, run{' '}
        <code>keyward admin reset-password</code>.
      </small>
    </div>
  );
}

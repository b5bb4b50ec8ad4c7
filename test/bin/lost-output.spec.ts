import { keyward, launchKeyward } from '../support/bin';
import { tempDir } from '../support/cleanup';

describe('a command that prints a new key', () => {
  it('fails, and says what to do, if nothing reads it', async () => {
    const options = { dataDir: tempDir() };
    const started = launchKeyward(options, ['tenants', 'create', 'acme']);
    started.child.stdout.destroy();
    expect([await started.exit, started.stderr]).toEqual([1, expect.stringContaining('is lost')]);
    expect((await keyward(options, 'keys list acme --json')).json()).toHaveLength(2);
  });
});

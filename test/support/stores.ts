import { tempDir } from './cleanup';
import { Indices, SECRET } from './opensearch';
import { describeWith } from './parts';

/** Runs a suite on each store. Each call of `newStore` gives the options of an empty one. */
export function describeOnEachStore(
  name: string,
  suite: (newStore: () => Record<string, any>, kind: string) => void,
) {
  describe(`${name}, on SQLite`, () =>
    suite(() => ({ dataDir: tempDir(), fingerprintSecret: SECRET }), 'SQLite'));
  describeWith(['opensearch'], `${name}, on OpenSearch`, () =>
    suite(() => new Indices().options, 'OpenSearch'),
  );
}

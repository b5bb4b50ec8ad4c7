import { tempDir } from './cleanup';
import { Indices, SECRET } from './opensearch';
import { describeWith } from './parts';
import { newSchema, startPostgres } from './postgres';

/** Each call of `newStore` gives the options of an empty store. */
type Suite = (newStore: () => Record<string, any>, kind: string) => void;

const STORES: Record<string, (name: string, suite: Suite) => void> = {
  SQLite: (name, suite) =>
    describe(name, () => suite(() => ({ dataDir: tempDir(), fingerprintSecret: SECRET }), 'SQLite')),
  OpenSearch: (name, suite) =>
    describeWith(['opensearch'], name, () => suite(() => new Indices().options, 'OpenSearch')),
  PostgreSQL: (name, suite) =>
    describeWith(['postgres'], name, () => {
      let url: string;
      beforeAll(async () => void ({ url } = await startPostgres()));
      suite(() => newSchema(url), 'PostgreSQL');
    }),
};

const RELEASED = ['SQLite', 'OpenSearch'];
/** Such as `KEYWARD_TEST_STORES=SQLite,PostgreSQL`. */
const CHOSEN = process.env.KEYWARD_TEST_STORES?.split(',');
if (CHOSEN?.some((kind) => !STORES[kind]))
  throw new Error(`KEYWARD_TEST_STORES takes ${Object.keys(STORES)}.`);

const describeOn = (kinds: string[]) => (name: string, suite: Suite) => {
  for (const kind of kinds) STORES[kind](`${name}, on ${kind}`, suite);
};

/** Runs a suite on each chosen store. To keep `npm test` short, PostgreSQL is left to `npm run test:postgres`. */
export const describeOnEachStore = describeOn(CHOSEN ?? RELEASED);
/** The same, with PostgreSQL in `npm test` too. */
export const describeOnAllStores = describeOn(CHOSEN ?? Object.keys(STORES));
/** For a suite about what an earlier release stored. */
export const describeOnReleasedStores = describeOn(RELEASED);

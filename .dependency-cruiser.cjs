/** What each part may import, besides itself. Imports point one way, and only `core` names a store. */
const SERVICES = ['libs/api', 'libs/services-common', 'libs/services'];
const LAYERS = {
  'libs/api': [],
  'libs/persistence-sql': ['libs/api'],
  'libs/persistence-sqlite': ['libs/api', 'libs/persistence-sql'],
  'libs/persistence-postgres': ['libs/api', 'libs/persistence-sql'],
  'libs/persistence-opensearch': ['libs/api'],
  'libs/services-common': ['libs/api'],
  'libs/services': SERVICES,
  'libs/transfer': SERVICES,
  'libs/http': SERVICES,
  'libs/rest': [...SERVICES, 'libs/http'],
  'libs/graphql': [...SERVICES, 'libs/http'],
  'libs/core': [
    ...SERVICES,
    'libs/persistence-sqlite',
    'libs/persistence-postgres',
    'libs/persistence-opensearch',
  ],
  'libs/nest': [...SERVICES, 'libs/http', 'libs/rest', 'libs/graphql', 'libs/core'],
  migrations: [...SERVICES, 'libs/transfer', 'libs/core'],
  'apps/server': [...SERVICES, 'libs/http', 'libs/rest', 'libs/graphql', 'libs/core'],
  'apps/cli': [...SERVICES, 'libs/transfer', 'libs/core', 'migrations', 'apps/server'],
  'apps/console': ['libs/api'],
};

const within = (folders) => `^(${folders.join('|')})/`;
const OURS = within(['apps', 'libs', 'migrations']);
const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    ...Object.entries(LAYERS).map(([layer, allowed]) =>
      rule(`layer-${layer}`, { path: within([layer]) }, { path: OURS, pathNot: within([layer, ...allowed]) }),
    ),
    rule('unlisted-layer', { path: OURS, pathNot: within(Object.keys(LAYERS)) }, {}),
    rule('no-cycle', { path: OURS }, { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } }),
    rule('unresolved', { path: OURS }, { couldNotResolve: true }),
    rule(
      'driver-outside-store',
      { path: OURS, pathNot: '^libs/persistence-' },
      { path: 'node_modules/(better-sqlite3|pg|@opensearch-project)/' },
    ),
    rule(
      'transport-in-services',
      { path: within(SERVICES) },
      { path: '^(node:)?http$|node_modules/(express|graphql)/' },
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['require', 'node', 'import', 'default'],
    },
  },
};

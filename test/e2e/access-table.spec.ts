import { ModulesContainer } from '@nestjs/core';
import { GraphQLSchemaHost } from '@nestjs/graphql';
import { listRoutes } from '@keyward/rest';
import { ADMIN, basic, bearer, type Headers, PASSWORD } from '../support/client';
import { ALL_SOURCES } from '../support/fixtures';
import { openApiChecker } from '../support/openapi';
import { SECRET } from '../support/opensearch';
import { seed, startServer, storedSource, type TestServer } from '../support/server';
import { describeOnEachStore } from '../support/stores';
import { expectNoneOf, secretsIn } from '../support/unomi';

const CALLERS = [
  'nobody',
  'public key',
  'scoped key',
  'private key',
  "another tenant's key",
  'administrator',
];

/** Who may call what. Wider access shows up here, in a diff. Each status is for the caller in the same place above. */
const ROUTES = `
  GET    /cxs/tenants                                    administrator  401 401 401 401 401 200
  POST   /cxs/tenants                                    administrator  401 401 401 401 401 200
  GET    /cxs/tenants/{tenantId}                         administrator  401 401 401 401 401 200
  PUT    /cxs/tenants/{tenantId}                         administrator  401 401 401 401 401 200
  GET    /cxs/tenants/{tenantId}/apikeys                 administrator  401 401 401 401 401 200
  POST   /cxs/tenants/{tenantId}/apikeys                 administrator  401 401 401 401 401 200
  PATCH  /cxs/tenants/{tenantId}/apikeys/{keyId}         administrator  401 401 401 401 401 200
  POST   /cxs/tenants/{tenantId}/apikeys/{keyId}/rotate  administrator  401 401 401 401 401 200
  DELETE /cxs/tenants/{tenantId}/apikeys/{keyId}         administrator  401 401 401 401 401 204
  GET    /cxs/tenants/{tenantId}/apikeys/validate        administrator  401 401 401 401 401 200
  POST   /cxs/tenants/{tenantId}/apikeys/validate        administrator  401 401 401 401 401 200
  GET    /cxs/tenants/{tenantId}/audit                   administrator  401 401 401 401 401 200
  GET    /metrics                                        administrator  401 401 401 401 401 200
  GET    /cxs/tenant                                     any-key        401 200 200 200 200 200
  GET    /cxs/tenant/apikeys                             keys:manage    401 401 403 200 200 200
  POST   /cxs/tenant/apikeys                             keys:manage    401 401 403 200 200 200
  PATCH  /cxs/tenant/apikeys/{keyId}                     keys:manage    401 401 403 200 404 200
  POST   /cxs/tenant/apikeys/{keyId}/rotate              keys:manage    401 401 403 200 404 200
  DELETE /cxs/tenant/apikeys/{keyId}                     keys:manage    401 401 403 204 404 204
  GET    /cxs/tenant/audit                               keys:manage    401 401 403 200 200 200
  ALL    /cxs/auth/verify/{policy}                       open           401 200 200 200 200 401
  POST   /cxs/apikeys/revoke                             open           202 202 202 202 202 202
  POST   /graphql                                        open           200 200 200 200 200 200
  GET    /health/live                                    open           200 200 200 200 200 200
  GET    /health/ready                                   open           200 200 200 200 200 200
  GET    /openapi.json                                   open           200 200 200 200 200 200
  GET    /docs                                           open           200 200 200 200 200 200
  GET    /docs/{file}                                    open           200 200 200 200 200 200
  GET    /                                               open           302 302 302 302 302 302
  GET    /console                                        open           200 200 200 200 200 200
  GET    /console/{file}                                 open           200 200 200 200 200 200
  DELETE /cxs/tenants/{tenantId}                         administrator  401 401 401 401 401 204
`
  .trim()
  .split('\n')
  .map((line) => line.trim().split(/ +/));

const KEY =
  'itemId itemType keyType maskedKey name description creationDate expirationDate revoked scopes allowedIPs createdBy successorId';
const TENANT = `{ itemId version name status properties etag apiKeys { ${KEY} } }`;

/** `$key` is a spare key of the tenant acme. */
const OPERATIONS = [
  ['query', `tenants ${TENANT}`, '401 401 401 401 401 200'],
  ['query', `tenant(id: "acme") ${TENANT}`, '401 401 401 401 401 200'],
  ['query', 'validateApiKey(tenantId: "acme", key: "$secret")', '401 401 401 401 401 200'],
  ['query', 'currentTenant { tenantId keyId keyType scopes }', '401 200 200 200 200 200'],
  ['query', `apiKeys(tenantId: "acme") { ${KEY} }`, '401 401 403 200 401 200'],
  ['query', `apiKeys { ${KEY} }`, '401 401 403 200 200 200'],
  [
    'query',
    'auditEvents(tenantId: "acme") { id actor actorMaskedKey keyId maskedKey changedFields }',
    '401 401 403 200 401 200',
  ],
  ['mutation', `createTenant(input: { requestedId: "t$unique" }) ${TENANT}`, '401 401 401 401 401 200'],
  ['mutation', `updateTenant(id: "acme", input: { name: "New" }) ${TENANT}`, '401 401 401 401 401 200'],
  [
    'mutation',
    `createApiKey(tenantId: "acme", type: PUBLIC, keepExisting: true) { apiKey { ${KEY} } }`,
    '401 401 403 200 401 200',
  ],
  ['mutation', `updateApiKey(keyId: "$key", input: { name: "n" }) { ${KEY} }`, '401 401 403 200 404 200'],
  [
    'mutation',
    `rotateApiKey(tenantId: "acme", keyId: "$key") { apiKey { ${KEY} } }`,
    '401 401 403 200 401 200',
  ],
  ['mutation', 'revokeApiKey(keyId: "$key")', '401 401 403 200 404 200'],
  ['mutation', 'revokeLeakedKey(key: "$secret")', '200 200 200 200 200 200'],
  ['mutation', 'deleteTenant(id: "$doomed")', '401 401 401 401 401 200'],
];

describeOnEachStore('access', (newStore) => {
  let server: TestServer;
  let callers: Headers[];
  let issued: string[];
  let seen: string[];

  beforeEach(async () => {
    server = await startServer(newStore());
    await seed(server.store, ...ALL_SOURCES.filter(({ itemId }) => itemId !== 'acme'));
    const [acme, other] = [await server.createTenant('acme'), await server.createTenant('other')];
    issued = [
      acme.publicKey,
      await server.addKey('acme', { scopes: ['read'] }),
      acme.privateKey,
      other.privateKey,
    ].map(({ key }) => key);
    callers = [{}, ...issued.map(bearer), { ...ADMIN, 'X-Unomi-Tenant-Id': 'acme' }];
    seen = [];
  });

  /** A key for an operation to act on, made anew once an operation has succeeded on it. */
  function spareKeys() {
    let spare: { id: string; key: string } | undefined;
    return async (isUsedUp: boolean) => {
      if (!spare || isUsedUp) issued.push((spare = await server.addKey('acme')).key);
      return spare;
    };
  }

  async function expectNoLeak(extraSources: object[] = []) {
    const sources = [...ALL_SOURCES, ...extraSources];
    for await (const page of server.store.tenants.walk()) sources.push(...page.map(({ source }) => source));
    const trail = await server.store.audit.list({ tenantId: 'acme', limit: 1000 });
    const metrics = await server.admin('GET /metrics');
    const secrets = [
      ...secretsIn(sources),
      ...issued.map((key) => key.slice(9, 60)),
      PASSWORD,
      ADMIN.Authorization.slice(6),
      SECRET,
    ];
    expect(server.logs.length).toBeGreaterThan(20);
    expectNoneOf(secrets, [...seen, ...server.logs, JSON.stringify(trail), metrics.text].join('\n'));
  }

  it('is declared by every registered route as the list says', () => {
    const nameOf = ({ kind, privateOnly, scopes }: any) =>
      kind === 'tenant' ? (privateOnly ? scopes.join() : 'any-key') : kind;
    const declared = listRoutes(server.app.get(ModulesContainer)).map(
      ({ method, path, access }) => `${method} ${path} ${nameOf(access ?? {})}`,
    );
    expect(declared.sort()).toEqual(ROUTES.map((row) => row.slice(0, 3).join(' ')).sort());
    const registered = server.app
      .getHttpAdapter()
      .getInstance()
      .router.stack.filter((layer: any) => layer.route);
    expect(registered).toHaveLength(ROUTES.length);
  });

  it(`holds on every REST route for ${CALLERS.join(', ')}, as the API description says, and leaks nothing`, async () => {
    const conforms = await openApiChecker(server);
    const nextSpare = spareKeys();
    let acme;
    for (const [declared, template, , ...expected] of ROUTES) {
      const method = declared === 'ALL' ? 'GET' : declared;
      const statuses = [];
      acme = await storedSource(server.store, 'acme');
      for (const headers of callers) {
        const spare = await nextSpare(
          method !== 'GET' && Number(statuses.at(-1) ?? 200) < 300 && /keyId|revoke|validate/.test(template),
        );
        const values: any = {
          tenantId: 'acme',
          keyId: spare.id,
          policy: 'any',
          file: template.startsWith('/docs') ? 'start.js' : 'main.js',
        };
        const inputs: Record<string, [string, object?]> = {
          'POST tenants': ['', { requestedId: 'new' }],
          'POST apikeys': ['?type=PRIVATE&keepExisting=true'],
          'GET validate': [`?key=${issued[0]}`],
          'POST validate': ['', { key: spare.key }],
          'POST revoke': ['', { key: spare.key }],
          'POST graphql': ['', { query: '{ __typename }' }],
        };
        const [query, body] = inputs[`${method} ${template.split('/').at(-1)}`] ?? [
          '',
          /PUT|PATCH/.test(method) ? { name: 'New' } : undefined,
        ];
        const reply = await server.call(
          `${method} ${template.replace(/\{(\w+)\}/g, (_, name) => values[name])}${query}`,
          headers,
          body,
        );
        statuses.push(String(reply.status));
        if (!/^\/(docs|console|openapi|$)/.test(template)) conforms(method, template, reply);
        // The one reply that holds a new key is the only place where it may ever be.
        issued.push(
          ...[reply.body, ...(reply.body.createdKeys ?? [])].flatMap((created) => created.key ?? []),
        );
        seen.push(
          JSON.stringify(reply.headers),
          (reply.text ?? '').replace(/"(key|plainTextKey)":"\w+"/g, method === 'POST' ? '' : '$&'),
        );
      }
      expect([method, template, statuses]).toEqual([method, template, expected]);
    }
    await expectNoLeak([acme]);
  });

  it('holds on every GraphQL operation, also through aliases, fragments and a second operation, and leaks nothing', async () => {
    const { schema } = server.app.get(GraphQLSchemaHost);
    const fields = [schema.getQueryType()!, schema.getMutationType()!].flatMap((type) =>
      Object.keys(type.getFields()),
    );
    expect(new Set(OPERATIONS.map(([, field]) => /^\w+/.exec(field)![0]))).toEqual(new Set(fields));

    const nextSpare = spareKeys();
    let unique = 10;
    for (const [kind, field, expected] of OPERATIONS) {
      const type = kind === 'query' ? 'Query' : 'Mutation';
      const disguises = [
        (text: string) => `${kind} Chosen { ${text} }`,
        (text: string) =>
          `query Decoy { __typename } ${kind} Chosen { ...Outer } fragment Outer on ${type} { ... on ${type} { health: ${text} } }`,
      ];
      for (const disguise of disguises) {
        const statuses: number[] = [];
        const doomed = field.includes('$doomed') && (await server.createTenant(`d${unique++}`)).id;
        for (const headers of callers) {
          const spare = await nextSpare(field.includes('$key') && (statuses.at(-1) ?? 200) === 200);
          const values: any = { key: spare.id, secret: spare.key, unique: unique++, doomed };
          const query = disguise(field.replace(/\$(\w+)/g, (_, name) => values[name]));
          const { body, text } = await server.call('POST /graphql', headers, {
            query,
            operationName: 'Chosen',
          });
          statuses.push(body.errors?.[0].extensions.status ?? 200);
          expect(Object.values(body.data)[0] === null).toBe(body.errors !== undefined);
          seen.push(text);
        }
        expect([field, statuses.join(' ')]).toEqual([field, expected]);
      }
    }
    await expectNoLeak();
  });

  it('repeats no key that is sent in the wrong place', async () => {
    const key = issued[2];
    const misplaced: [string, (object | string)?][] = [
      [`GET /cxs/tenants?after=${key}&${key}=1`],
      [`GET /cxs/tenants/${key}`],
      [`GET /${key}`],
      [`GET /cxs/tenants/%zz${key}`],
      [`GET /cxs/auth/verify/${key}`],
      [`GET /cxs/tenants/acme/audit?after=${key}`],
      [`DELETE /cxs/tenants/acme/apikeys/${key}`],
      [`POST /cxs/tenants/acme/apikeys?type=${key}&${key}`],
      ['POST /cxs/tenants', `{"requestedId":${key}}`],
      ['POST /cxs/tenants', { requestedId: key }],
      ['POST /cxs/tenants', { requestedId: 'ok', [key]: key }],
      [
        'POST /cxs/tenants/acme/apikeys?type=PUBLIC',
        { scopes: [key], allowedIPs: [key], expirationDate: key, rateLimit: { [key]: 1 } },
      ],
      ['POST /graphql', { query: `{ ${key} }` }],
      ['POST /graphql', { query: `{ tenants(limit: "${key}") { itemId } "${key}" }` }],
      ['POST /graphql', { query: `{ tenants(limit: "${key}") { itemId } }` }],
      ['POST /graphql', { query: '{ __typename }', operationName: key }],
      ['POST /graphql', { query: 'query($n: Int) { tenants(limit: $n) { itemId } }', variables: { n: key } }],
      [
        'POST /graphql',
        {
          query: 'mutation($in: NewTenant!) { createTenant(input: $in) { itemId } }',
          variables: { in: { [key]: key } },
        },
      ],
    ];
    for (const [route, body] of misplaced) {
      const reply = await server.admin(route, body);
      expect([route, reply.status >= 400 && reply.status < 500]).toEqual([route, true]);
      seen.push(reply.text, JSON.stringify(reply.headers));
    }
    expect(await server.checkAll([basic(key, 'x'), { ...ADMIN, 'X-Unomi-Tenant-Id': key }])).toEqual([
      401, 400,
    ]);
    await expectNoLeak();
  });
});

/**
 * The steps that make the schema, in order. `state.steps` counts those that a store has had, so a released step is
 * never edited: a change is a new step. Earlier releases go on using the store, unless the step raises `state.format`.
 *
 * Documents are `text`, since `jsonb` refuses NUL and reorders fields. `COLLATE "C"` sorts by bytes, as the other
 * stores do. `keys` is an index over the documents in `tenants`, rebuilt with each write.
 */
export const SCHEMA_STEPS = [
  `
  CREATE TABLE state (
    identity text PRIMARY KEY,
    format integer NOT NULL,
    steps integer NOT NULL,
    last_change bigint NOT NULL,
    held_plaintext boolean NOT NULL
  );
  INSERT INTO state VALUES (gen_random_uuid(), 1, 0, 0, false);

  CREATE TABLE tenants (
    id text COLLATE "C" PRIMARY KEY,
    revision text NOT NULL,
    document text NOT NULL
  );

  CREATE TABLE keys (
    tenant_id text COLLATE "C" NOT NULL,
    position integer NOT NULL,
    digest text COLLATE "C",
    tail text COLLATE "C",
    tag text COLLATE "C",
    PRIMARY KEY (tenant_id, position)
  );
  CREATE INDEX keys_by_digest ON keys (digest);
  CREATE INDEX keys_by_tail ON keys (tail, tag);

  CREATE TABLE changes (
    number bigint PRIMARY KEY,
    tenant_id text NOT NULL,
    revision text NOT NULL,
    is_deletion boolean NOT NULL
  );

  CREATE TABLE audit (
    id text COLLATE "C" PRIMARY KEY,
    tenant_id text COLLATE "C" NOT NULL,
    trail_id text NOT NULL,
    event text NOT NULL
  );
  CREATE INDEX audit_by_tenant ON audit (tenant_id, id);

  CREATE TABLE usage (
    tenant_id text COLLATE "C" NOT NULL,
    key_id text COLLATE "C" NOT NULL,
    time bigint NOT NULL,
    PRIMARY KEY (tenant_id, key_id)
  );

  CREATE TABLE records (
    name text COLLATE "C" PRIMARY KEY,
    revision text NOT NULL,
    value text NOT NULL
  );
  `,
];

import type { ApiKey, ApiKeyCreationResult, Tenant } from '@keyward/api';
import type { Terminal } from './terminal';

function stateOf(key: ApiKey): string {
  if (!key.isActive()) return key.revoked ? 'revoked' : 'expired';
  return key.successorId ? 'in grace' : 'active';
}

function limitsOf({ scopes, allowedIPs, rateLimit }: ApiKey): string | undefined {
  const limits = [
    scopes && `scopes ${scopes.join() || 'none'}`,
    allowedIPs && `from ${allowedIPs.join()}`,
    rateLimit && `${rateLimit.limit}/${rateLimit.windowSeconds}s`,
  ];
  return limits.filter(Boolean).join('; ') || undefined;
}

export function printKeys(terminal: Terminal, keys: ApiKey[]): void {
  const rows = keys.map((key) => {
    const { itemId, keyType, maskedKey, name, expirationDate, lastUsedDate } = key.toJSON();
    const maker = keys.find((other) => other.itemId === key.createdBy)?.maskedKey ?? key.createdBy;
    return [
      itemId,
      keyType,
      maskedKey,
      name,
      stateOf(key),
      expirationDate,
      lastUsedDate,
      maker,
      limitsOf(key),
    ];
  });
  if (rows.length === 0) terminal.say('The tenant has no keys.');
  terminal.table(['ID', 'TYPE', 'KEY', 'NAME', 'STATE', 'EXPIRES', 'LAST USED', 'MADE BY', 'LIMITS'], rows);
}

export function printTenant(terminal: Terminal, tenant: Tenant): void {
  const { itemId, name, description, status, properties, creationDate, lastModificationDate } =
    tenant.toJSON();
  const fields = {
    Id: itemId,
    Name: name,
    Description: description,
    Status: status,
    Properties: properties && JSON.stringify(properties),
    Created: creationDate,
    Changed: lastModificationDate,
  };
  terminal.print(
    ...Object.entries(fields).flatMap(([label, value]) =>
      value === undefined ? [] : [`${label.padEnd(13)}${value}`],
    ),
  );
}

export function printNewKeys(terminal: Terminal, created: ApiKeyCreationResult[]): void {
  terminal.table(
    ['TYPE', 'KEY', 'ID'],
    created.map(({ apiKey, key }) => [apiKey.keyType, key, apiKey.itemId]),
  );
  terminal.say(
    `Copy ${created.length === 1 ? 'the key' : 'the keys'} now. Keyward stores only a hash, and cannot show a key again.`,
  );
}

/** Ending a key does not end the keys that it made, and whoever stole it may have made some. */
export function warnOfOffspring(terminal: Terminal, keys: ApiKey[], endedIds: string[]): void {
  for (const key of keys.filter((one) => one.isActive() && endedIds.includes(one.createdBy ?? ''))) {
    terminal.warn(
      `The key ${key.createdBy} made ${key.itemId} (${key.maskedKey}), which still works. Revoke it too if you do not trust it.`,
    );
  }
}

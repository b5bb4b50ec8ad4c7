import { Inject, Injectable } from '@nestjs/common';
import {
  ApiKeyHashService,
  Clock,
  credentialInvalid,
  type OperatorCaller,
  type Origin,
  ROLES,
} from '@keyward/api';
import type { CachedKey } from '../cache/cached-key';
import { judge } from '../checking/judge';
import { candidatesFor, SlowPath } from '../checking/slow.path';
import { StoreWatcher } from '../checking/store.watcher';
import { UsageRecorder } from '../checking/usage.recorder';
import { errorFor } from '../checking/verdict';
import { isOperatorKey } from '../keys/typed-key';
import { Metrics } from '../metrics';
import { type CachedOperators, OperatorRepository } from './operator.repository';

/** An operator that may pass. */
export type KnownOperator = Omit<OperatorCaller, keyof Origin>;

type AddressSource = () => string | undefined;

const INVALID = credentialInvalid();

/** Checks operator keys. */
@Injectable()
export class OperatorAuthenticator {
  constructor(
    @Inject(Clock) private readonly clock: Clock,
    @Inject(ApiKeyHashService) private readonly hashes: ApiKeyHashService,
    private readonly repository: OperatorRepository,
    private readonly watcher: StoreWatcher,
    private readonly slowPath: SlowPath,
    private readonly usage: UsageRecorder,
    private readonly metrics: Metrics,
  ) {}

  /** @throws KeywardError unless this is a live operator key, from an address that it allows */
  async check(key: string, address: AddressSource): Promise<KnownOperator> {
    const digest = this.hashes.digest(key);
    const cached = this.repository.cached.peek(this.clock.elapsed());
    const operators = cached?.tenant.holds(digest) ? cached : await this.find(key, digest, address);
    const held = operators?.tenant.keyWith(digest);
    const operator = this.admit(operators, held, address);
    this.usage.note(held!, this.clock.now());
    return operator;
  }

  /**
   * Judges an operator anew, for a session that it began.
   *
   * @param address absent where the session is someone else's, so that the operator's addresses do not count
   */
  async recheck(operatorId: string, address?: AddressSource): Promise<KnownOperator> {
    const { cached } = this.repository;
    const keyIn = ({ tenant }: CachedOperators): CachedKey | undefined =>
      tenant.keys.find(({ keyId }) => keyId === operatorId);
    let operators = await cached.get();
    if (!keyIn(operators)) operators = await cached.reload();
    return this.admit(operators, keyIn(operators), address);
  }

  /** The id of the operator whose key this is, whatever its state. */
  async identify(key: string, address: AddressSource): Promise<string | undefined> {
    const digest = this.hashes.digest(key);
    return (await this.find(key, digest, address))?.tenant.keyWith(digest)?.keyId;
  }

  /** Reads ahead of the requests, on a node that has seen an operator key. */
  async refresh(): Promise<void> {
    if (this.repository.cached.isKnown && !this.watcher.isDown) await this.repository.cached.reload();
  }

  /** A key that the cache does not know is looked for in the store, so that a new one works on every node at once. */
  private async find(
    key: string,
    digest: string,
    address: AddressSource,
  ): Promise<CachedOperators | undefined> {
    if (!isOperatorKey(key)) return undefined;
    const { cached } = this.repository;
    const askedAt = this.clock.elapsed();
    let operators = await cached.get(askedAt);
    if (!operators.tenant.holds(digest)) operators = await cached.reload(askedAt);
    const candidates = operators.tenant.holds(digest) ? [] : candidatesFor(key, [operators.tenant], false);
    if (candidates.length === 0) return operators;

    const [match] = await this.slowPath.match({ key, digest, address, askedAt }, candidates, false);
    // Derivations take long, and the operator may have been revoked meanwhile.
    operators = await cached.get();
    for (const one of operators.tenant.keys)
      if (match && one.keyHash === match.keyHash) one.learnDigest(digest);
    return operators;
  }

  private admit(
    operators: CachedOperators | undefined,
    key: CachedKey | undefined,
    address: AddressSource | undefined,
  ): KnownOperator {
    const role = ROLES.find((one) => one === key?.identity.scopes?.[0]);
    const refusal = key && judge(key, true, { address }, this.clock.now());
    if (!key || !role || refusal) {
      this.metrics.operatorRefusals++;
      throw refusal ? errorFor(refusal) : INVALID;
    }
    const operatorId = key.identity.keyId;
    return {
      kind: 'operator',
      operatorId,
      name: key.name ?? operatorId,
      role,
      maskedKey: operators?.masks.get(operatorId),
    };
  }
}

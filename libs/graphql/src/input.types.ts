import { ArgsType, Field, ID, InputType, Int } from '@nestjs/graphql';
import type { ApiKeyType, JsonObject, TenantStatus } from '@keyward/api';
import { JsonScalar, KeyTypeEnum, OPTIONAL, RateLimitType, StatusEnum } from './output.types';

@InputType({ isAbstract: true })
abstract class Labels {
  @Field(OPTIONAL) name?: string;
  @Field(OPTIONAL) description?: string;
}

@InputType()
export class NewTenant extends Labels {
  @Field(() => ID) requestedId!: string;
  @Field(() => JsonScalar, OPTIONAL) properties?: JsonObject;
}

@InputType({ description: 'A field that is left out is kept, and null clears one.' })
export class TenantFields extends Labels {
  @Field(() => StatusEnum, OPTIONAL) status?: TenantStatus;
  @Field(() => JsonScalar, OPTIONAL) properties?: JsonObject;
  @Field(() => [String], OPTIONAL) restrictedEventTypes?: string[];
  @Field(() => [String], OPTIONAL) authorizedIPs?: string[];
}

@InputType({ description: 'In a change, a field that is left out is kept, and null clears one.' })
class KeyFields extends Labels {
  @Field(OPTIONAL) expirationDate?: string;
  @Field(() => [String], OPTIONAL) scopes?: string[];
  @Field(() => [String], OPTIONAL) allowedIPs?: string[];
  @Field(() => RateLimitType, OPTIONAL) rateLimit?: RateLimitType;
}

@ArgsType()
export class TenantPageArgs {
  @Field(() => Int, { nullable: true, description: '100 by default, and at most 1,000.' }) limit?: number;
  @Field({ nullable: true, description: 'The `itemId` of the last tenant of the page before.' })
  after?: string;
  @Field(OPTIONAL) prefix?: string;
}

@ArgsType()
export class TenantArgs {
  @Field(() => ID, {
    nullable: true,
    description: 'The administrator names the tenant. A key acts for its own.',
  })
  tenantId?: string;
}

@ArgsType()
export class AuditArgs extends TenantArgs {
  @Field(() => Int, { nullable: true, description: '100 by default, and at most 1,000.' }) limit?: number;
  @Field({ nullable: true, description: 'The `id` of the last event of the page before.' }) after?: string;
}

@ArgsType()
export class NewKeyArgs extends TenantArgs {
  @Field(() => KeyTypeEnum) type!: ApiKeyType;
  @Field(() => Int, OPTIONAL) validityDays?: number;
  @Field({ nullable: true, description: 'Without it, the other keys of this type are revoked.' })
  keepExisting?: boolean;
  @Field(() => KeyFields, OPTIONAL) input?: KeyFields;
}

@ArgsType()
export class KeyArgs extends TenantArgs {
  @Field(() => ID) keyId!: string;
}

@ArgsType()
export class KeyChangeArgs extends KeyArgs {
  @Field(() => KeyFields) input!: KeyFields;
}

@ArgsType()
export class RotationArgs extends KeyArgs {
  @Field(() => Int, OPTIONAL) graceSeconds?: number;
}

@ArgsType()
export class ValidationArgs {
  @Field(() => ID) tenantId!: string;
  @Field() key!: string;
  @Field(() => KeyTypeEnum, OPTIONAL) type?: ApiKeyType;
}

import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor } from '@nestjs/common';
import { type GraphQLResolveInfo, OperationTypeNode } from 'graphql';
import { type Observable, tap } from 'rxjs';
import { KeywardError, LIMITS } from '@keyward/api';
import { actualCost } from './query.cost';

/**
 * Refuses a root field whose data would make the reply too large, before GraphQL spells it out. Mutations are left
 * to the check of the document: to refuse one that has run could lose a new key.
 */
@Injectable()
export class ReplySizeInterceptor implements NestInterceptor {
  /** What the earlier root fields of each request have cost. */
  private readonly spent = new WeakMap<object, number>();

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const [, , request, { operation, fieldNodes, fragments }] =
      context.getArgs<[unknown, unknown, object, GraphQLResolveInfo]>();
    if (operation.operation !== OperationTypeNode.QUERY) return next.handle();
    const most = LIMITS.graphqlReplyValues;
    return next.handle().pipe(
      tap((value: unknown) => {
        let spent = this.spent.get(request) ?? 0;
        for (const field of fieldNodes) spent += actualCost(field, value, fragments, most - spent);
        this.spent.set(request, spent);
        if (spent <= most) return;
        const message = `A reply may have ${most.toLocaleString('en')} values. Ask for a smaller page, or for fewer fields.`;
        throw new KeywardError('query_too_complex', message);
      }),
    );
  }
}

import type { GraphQLError, GraphQLFormattedError } from 'graphql';
import { KeywardError, type Log, quotable, withoutKeys } from '@keyward/api';
import { ApiException, toKeywardError } from '@keyward/http';

/** graphql-js quotes the request in its messages, and a request can hold a key. Names stay, and values go. */
function withoutValues(message: string): string {
  const cut = message
    .replace(
      / got invalid value .*?((?: at "[\w.[\]]+")?); (?=[A-Z])(?!.*; (?:Field|Expected|Value|Enum|\w+ cannot))/s,
      ' got an invalid value$1; ',
    )
    .replace(
      /(cannot represent [^:]*):.*|(, found) .*|(Unexpected (?:Block)?String) .*|(Invalid [^:]*):.*/s,
      '$1$2$3$4.',
    )
    .replace(/Value ".*" does not exist/s, 'The value does not exist')
    .replace(/"([^"]*)"/g, (quoted, word: string) =>
      /^[[\]\w!]{1,24}$/.test(word) && /[[!]/.test(word) ? quoted : quotable(word),
    );
  return withoutKeys(cut).slice(0, 300);
}

export function formatted(error: KeywardError, at?: GraphQLError): GraphQLFormattedError {
  const path = at?.path?.map((step) => (typeof step === 'string' ? withoutKeys(step) : step));
  return {
    message: error.message,
    locations: at?.locations,
    path,
    extensions: new ApiException(error).extensions,
  };
}

/** Gives a failure the code and status that REST would give it. */
export function formatError(error: GraphQLError, log: Log): GraphQLFormattedError {
  const cameFromResolver = error.path !== undefined && error.originalError?.name !== 'GraphQLError';
  const failure = cameFromResolver
    ? toKeywardError(error.originalError, log)
    : new KeywardError('query_invalid', withoutValues(error.message));
  return formatted(failure, error);
}

/** How to install what GraphQL needs, or undefined if it is there. Each major version of Nest needs its own. */
export function missingGraphQl(): string | undefined {
  try {
    for (const name of ['@nestjs/graphql', 'graphql']) require.resolve(name);
    return undefined;
  } catch {
    return 'Run "npm install @nestjs/graphql@13 graphql@16" on Nest 11, or the same with @nestjs/graphql@14 on Nest 12';
  }
}

import { type DocumentNode, Kind, type OperationDefinitionNode, type SelectionSetNode, visit } from 'graphql';
import { KeywardError, LIMITS } from '@keyward/api';
import { fieldsOf, type Fragments, largestCost } from './query.cost';

/** Bounds what aliases and fragments can multiply to. The standard introspection query has about 230. */
const MOST_FIELDS = 500;
/** Validation compares each pair of fields that have the same name in the reply. */
const MOST_REPEATS = 100;
/** The standard introspection query, which tools send under this name, is deeper than the limit. */
const INTROSPECTION = { name: 'IntrospectionQuery', depth: 16 };

function tooComplex(limit: string): KeywardError {
  return new KeywardError('query_too_complex', `A request may have ${limit}.`);
}

function depthLimitOf({ name, selectionSet }: OperationDefinitionNode): number {
  const onlySchema = selectionSet.selections.every(
    (one) => one.kind === Kind.FIELD && one.name.value === '__schema',
  );
  return name?.value === INTROSPECTION.name && onlySchema ? INTROSPECTION.depth : LIMITS.graphqlDepth;
}

/**
 * Runs before validation, whose own cost grows quickly with size. Every step counts against one budget, so
 * even a cycle of fragments ends at once.
 */
export function enforceLimits(document: DocumentNode): void {
  const { definitions } = document;
  const fragments = Object.create(null) as Fragments;
  for (const one of definitions) if (one.kind === Kind.FRAGMENT_DEFINITION) fragments[one.name.value] = one;
  let steps = 0;
  const measure = (set: SelectionSetNode | undefined, depth: number, mostDepth: number): number => {
    let fields = 0;
    for (const selection of set?.selections ?? []) {
      if (++steps > MOST_FIELDS) throw tooComplex(`${MOST_FIELDS} fields, with its fragments spelled out`);
      if (selection.kind === Kind.FIELD) {
        if (depth > mostDepth) throw tooComplex(`a depth of ${LIMITS.graphqlDepth}`);
        measure(selection.selectionSet, depth + 1, mostDepth);
        fields++;
      } else {
        const inner =
          selection.kind === Kind.FRAGMENT_SPREAD
            ? fragments[selection.name.value]?.selectionSet
            : selection.selectionSet;
        fields += measure(inner, depth, mostDepth);
      }
    }
    return fields;
  };
  for (const definition of definitions) {
    if (definition.kind !== Kind.OPERATION_DEFINITION) continue;
    const rootFields = measure(definition.selectionSet, 1, depthLimitOf(definition));
    if (rootFields > LIMITS.graphqlRootFields) throw tooComplex(`${LIMITS.graphqlRootFields} root fields`);
    for (const field of fieldsOf(definition.selectionSet, fragments)) {
      if (largestCost(field, fragments) <= LIMITS.graphqlFieldValues) continue;
      const most = LIMITS.graphqlFieldValues.toLocaleString('en');
      throw tooComplex(
        `${most} values in each root field, with every list counted as full. Ask for each field once`,
      );
    }
  }
  limitRepeats(document);
}

/** Counts the whole document, since validation also reads the fragments that no operation uses. */
function limitRepeats(document: DocumentNode): void {
  const counts = new Map<string, number>();
  visit(document, {
    Field({ alias, name }) {
      const { value } = alias ?? name;
      const count = (counts.get(value) ?? 0) + 1;
      if (count > MOST_REPEATS) throw tooComplex(`${MOST_REPEATS} fields of the same name`);
      counts.set(value, count);
    },
  });
}

import type { CommandRunner } from 'nest-commander';
import { closest } from '@keyward/api';

export type Commander = Parameters<CommandRunner['setCommand']>[0];

/** What other programs call the same job. */
const SYNONYMS = new Map([
  ['ls', 'list'],
  ['get', 'show'],
  ['add', 'create'],
  ['new', 'create'],
  ['edit', 'update'],
  ['rm', 'delete'],
  ['remove', 'delete'],
  ['start', 'serve'],
  ['run', 'serve'],
]);

function pathOf(command: Commander): string {
  return command.parent ? `${pathOf(command.parent)} ${command.name()}` : 'keyward';
}

function similarIn(group: Commander, word: string): Commander | undefined {
  const names = group.commands.map((command) => command.name());
  const name =
    closest(SYNONYMS.get(word) ?? word, names) ??
    names.find((candidate) => word.length > 2 && candidate.startsWith(word));
  return group.commands.find((command) => command.name() === name);
}

/** What to type in place of an unknown command. It repeats none of the words, since one could be a key. */
export function hintFor(group: Commander, [word = '', next = '']: string[]): string {
  const nested = group.commands.flatMap(({ commands }) => commands.filter((one) => one.name() === word));
  const similar = similarIn(group, word);
  const meant = nested.length === 0 && similar ? [similarIn(similar, next) ?? similar] : nested;
  return meant.length > 0
    ? `Did you mean ${meant.map((command) => `"${pathOf(command)}"`).join(' or ')}?`
    : `The commands are: ${group.commands.map((command) => command.name()).join(', ')}.`;
}

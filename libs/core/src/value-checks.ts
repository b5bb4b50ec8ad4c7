import type { Assignment } from './env-file';

/** Text that was probably not meant as it stands. A mistake stops the command, and a warning does not. */
export interface Doubt {
  level: 'mistake' | 'warning';
  /** Follows the setting's name in a message. */
  text: string;
}

const COMMAND = /\$\(.*\)|`.*\s.*`/;
const VARIABLE = /\$\{.*\}|^\$[A-Z_]+(?:$|\/)/;
const AS_IT_STANDS = "If it is meant as it stands, put it in 'single quotes'";

const mistake = (text: string): Doubt => ({ level: 'mistake', text });
const warning = (text: string): Doubt => ({ level: 'warning', text });

/** A shell or Compose would change some values of a `.env` file, and Keyward takes them as they stand. */
export function doubtInFile({ value, quote }: Assignment, isSecret: boolean): Doubt | undefined {
  if (quote === "'") return undefined;
  const written = quote + value + quote;
  if (COMMAND.test(written))
    return mistake(`holds a command, and nothing here runs commands. Write its output. ${AS_IT_STANDS}`);
  if (VARIABLE.test(value))
    return mistake(`holds a variable, and nothing here expands variables. Write its value. ${AS_IT_STANDS}`);
  if (/^[“„‘«].*[”“’»]$/.test(written)) return mistake('is in curly quotes. Use straight ones');
  if (/\$[A-Za-z_$]/.test(value) || quote === '`' || (quote === '"' && /\\[\\nrt$]/.test(value)))
    return warning(`has a $, \\ or \` that a shell would change, and Keyward does not. ${AS_IT_STANDS}`);
  if (!isSecret && quote === '' && value.includes('#'))
    return warning(`has a # that is part of the value: a comment needs a space before it. ${AS_IT_STANDS}`);
  return undefined;
}

/** `docker run --env-file` and Kubernetes pass on quotes, commands and spaces that a shell would have dealt with. */
export function doubtInEnvironment(value: string): Doubt | undefined {
  if (COMMAND.test(value) || VARIABLE.test(value))
    return warning('holds a command or a variable as text. Nothing here runs or expands it: set its result');
  if (/^(["']).*\1$/.test(value))
    return warning('has quotes that are part of the value. Remove them if they are not meant');
  if (value !== value.trim()) return warning('starts or ends with white space. Remove it if it is not meant');
  return undefined;
}

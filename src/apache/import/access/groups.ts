import { resolve } from 'node:path';
import { splitWords } from '../../syntax/words.js';
import type { Source } from '../../../text/source.js';
import { describeError } from '../../../text/describe-error.js';
import { named, type Directive } from '../read/directive.js';
import { readText } from '../read/read-text.js';
import { passes, unknown, type Formula } from './formula.js';

type Members = ReadonlyMap<string, readonly string[]>;

function readGroupFile(file: string): Members {
  const members = new Map<string, string[]>();
  const lines = readText(file)
    .replaceAll('\\\n', '')
    .matchAll(/^[ \t]*([^#:\s][^:\n]*):+(.*)/gm);
  for (const [, written = '', names = ''] of lines) {
    const group = written.trim();
    members.set(group, [...(members.get(group) ?? []), ...splitWords(names).filter(Boolean)]);
  }
  return members;
}

/** The `AuthGroupFile`s of one host. With one, its groups become the site's; with several, rules name the members. */
export class GroupFiles {
  readonly #files = new Map<string, Members | Error>();

  constructor(
    directives: readonly Directive[],
    private readonly serverRoot: string,
  ) {
    for (const line of named(directives, 'authgroupfile')) {
      try {
        this.#files.set(this.#pathOf(line), readGroupFile(this.#pathOf(line)));
      } catch (error) {
        this.#files.set(this.#pathOf(line), error instanceof Error ? error : new Error(String(error)));
      }
    }
  }

  /** Apache took groups from files only, so no attribute from CAS may stand in for one. */
  get settings(): { attributes: string[]; members?: Members } | undefined {
    const [first, ...others] = this.#files.values();
    return first && { attributes: [], members: others.length > 0 || first instanceof Error ? undefined : first };
  }

  formula(file: Directive | undefined, names: readonly string[], line: Source): Formula {
    const members = file && this.#files.get(this.#pathOf(file));
    if (!members) return false;
    if (members instanceof Error) return unknown(line, describeError(members));
    const wanted = names.map((name) => name.toLowerCase());
    const groups = [...members.keys()].filter((group) => wanted.includes(group.toLowerCase()));
    if (this.#files.size === 1) return passes({ kind: 'groups', values: groups });
    return passes({ kind: 'users', values: [...new Set(groups.flatMap((group) => members.get(group) ?? []))] });
  }

  #pathOf({ args: [name = ''] }: Directive): string {
    return resolve(this.serverRoot, name);
  }
}

import { formatLocation, type Source } from '../../text/source.js';
import { oneLine } from './read/directive.js';

/** What became of a line that was not carried over, most severe first. */
const EFFECTS = ['closed', 'narrowed', 'left-out'] as const;
export type Effect = (typeof EFFECTS)[number];

export interface Note {
  readonly file: string;
  readonly line?: number;
  /** The directive's name. Its arguments are left out, since they may hold passwords. */
  readonly directive: string;
  readonly effect: Effect;
  readonly why: string;
}

/** The engine's messages may quote an argument. */
export const withoutSecrets = (text: string): string =>
  text.replace(/\b(secret|password)=[^\s"]+/gi, '$1=…').replace(/\/\/[^\s/@]+@/g, '//…@');

/** Keeps a note once, however many sites share its line. */
export class Notes {
  readonly #notes = new Map<string, Note>();

  add(effect: Effect, source: Source, why: string): void {
    const directive = source.text.replace(/^(<?)([^\s>]*).*/s, (_, tag: string, name: string) =>
      tag ? `<${name}>` : name,
    );
    const { file, line } = source;
    this.#notes.set(`${formatLocation(source)} ${why}`, { file, line, directive, effect, why: withoutSecrets(why) });
  }

  list(): Note[] {
    return [...this.#notes.values()].sort(
      (a, b) =>
        EFFECTS.indexOf(a.effect) - EFFECTS.indexOf(b.effect) ||
        a.file.localeCompare(b.file, 'en') ||
        (a.line ?? 0) - (b.line ?? 0),
    );
  }
}

const HEADINGS: Readonly<Record<Effect, string>> = {
  closed: 'Closed to everyone, where Apache may have let people in:',
  narrowed: 'Open to fewer people than under Apache:',
  'left-out': 'Left for you to do, or visitors and apps may notice:',
};

/** Formats the notes as text. Those of one file that have the same reason share a line. */
export function describeNotes(notes: readonly Note[]): string[] {
  return EFFECTS.flatMap((effect) => {
    const groups = new Map<string, [Note, ...Note[]]>();
    for (const note of notes.filter((candidate) => candidate.effect === effect)) {
      const key = `${note.file}\n${note.why}`;
      const group = groups.get(key);
      if (group) group.push(note);
      else groups.set(key, [note]);
    }
    const lines = [...groups.values()].map((group) => {
      const [{ file, why }] = group;
      const names = [...new Set(group.map((note) => note.directive))].join(', ');
      return oneLine(`  ${file}${lineList(group)}: ${names}: ${why}`);
    });
    return lines.length > 0 ? [HEADINGS[effect], ...lines] : [];
  });
}

/** Like `:3,7-9`. */
function lineList(notes: readonly Note[]): string {
  const lines = new Set(notes.flatMap((note) => note.line ?? []));
  const ends = [...lines].filter((line) => !lines.has(line - 1) || !lines.has(line + 1));
  return ends.map((line, index) => `${index === 0 ? ':' : lines.has(line - 1) ? '-' : ','}${line}`).join('');
}

import { formatLocation, type Source } from '../../../text/source.js';

/** A line or a section of the configuration, after includes, variables and conditions. */
export interface Directive {
  /** In lower case. A section's starts with `<`. */
  readonly name: string;
  readonly args: readonly string[];
  readonly children: readonly Directive[];
  readonly source: Source;
}

export const named = (directives: readonly Directive[], ...names: string[]): Directive[] =>
  directives.filter((directive) => names.includes(directive.name));

export const lastOf = (directives: readonly Directive[], name: string): Directive | undefined =>
  directives.findLast((directive) => directive.name === name);

export const valueOf = (directives: readonly Directive[], name: string): string | undefined =>
  lastOf(directives, name)?.args[0];

export const isOn = (directives: readonly Directive[], name: string): boolean =>
  valueOf(directives, name)?.toLowerCase() === 'on';

export const withNested = (directives: readonly Directive[]): Directive[] =>
  directives.flatMap((directive) => [directive, ...withNested(directive.children)]);

/** Replaces each `<IfModule>` or the like that could not be resolved with the lines inside it. */
export const withUndecided = (directives: readonly Directive[]): Directive[] =>
  directives.flatMap((line) => (line.name === '<if' && line.args.length === 0 ? withUndecided(line.children) : [line]));

/** Throws an error that names the line, for a configuration that Apache would not start with either. */
export function reject(source: Source, sentence: string): never {
  throw new Error(`${formatLocation(source)}: ${sentence}`);
}

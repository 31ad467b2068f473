// Reads Apache's configuration files from disk into one tree of directives.
import { existsSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { describeError } from '../../../text/describe-error.js';
import type { Source } from '../../../text/source.js';
import { isVersion } from '../../conditional-sections.js';
import type { Directive as RawDirective } from '../../syntax/outline.js';
import { firstWord } from '../../syntax/words.js';
import { CHANGES_RESPONSE, NOT_NEEDED } from '../directive-kinds.js';
import { Modules } from './conditions.js';
import { directive, reject, type Directive } from './directive.js';
import { readEnvvars } from './envvars.js';
import { includedFiles } from './included-files.js';
import { expandMacro, type Macro } from './macros.js';
import { readLines } from './read-text.js';

const MAX_FILES = 10_000;
const MAX_LINES = 1_000_000;
/** Apache's own limit for includes. */
const MAX_DEPTH = 128;

export interface ApacheConfig {
  readonly file: string;
  /** The real paths of all the files that were read. */
  readonly files: ReadonlySet<string>;
  readonly serverRoot: string;
  readonly directives: readonly Directive[];
  /** What `<IfDefine>` finds defined at the end. */
  readonly defines: readonly string[];
  readonly modules: Modules;
}

export interface ReadOptions {
  /** `NAME` or `NAME=value`. */
  readonly define?: readonly string[];
  readonly environment?: Readonly<Record<string, string | undefined>>;
}

/** Reads as Apache does: follows includes, expands variables and macros, and resolves `<IfModule>` and the like. */
export function readConfig(name: string, options: ReadOptions): ApacheConfig {
  const file = resolve(name);
  const reader = new Reader(dirname(file), options);
  const directives = reader.readFile(file, []);
  const { files, serverRoot, defines, modules } = reader;
  return { file, files, serverRoot, directives, defines: [...defines.keys()], modules };
}

const inDoubt = (line: Directive): Directive => ({ ...line, isInDoubt: true, children: line.children.map(inDoubt) });

class Reader {
  readonly modules = new Modules();
  readonly defines = new Map<string, string | undefined>();
  readonly files = new Set<string>();
  readonly #macros = new Map<string, Macro>();
  readonly #environment: Map<string, string | undefined>;
  /** What stands in the text where a variable or macro is used whose definition may or may not apply. */
  readonly #doubtful = new Set<string>();
  #isInDoubt = false;
  #filesRead = 0;
  #linesRead = 0;

  constructor(
    public serverRoot: string,
    { define = [], environment = {} }: ReadOptions,
  ) {
    this.#environment = new Map([...Object.entries(environment), ...readEnvvars(serverRoot)]);
    const startupDefines = [...(this.#environment.get('APACHE_ARGUMENTS') ?? '').matchAll(/-D\s*([^\s=]+)/g)];
    for (const text of [...startupDefines.map(([, name = '']) => name), ...define]) {
      const [name = '', value] = text.split(/=(.*)/s);
      this.defines.set(name, value);
    }
  }

  /** `within` lists the files and macros that are being read. */
  readFile(file: string, within: readonly string[]): Directive[] {
    const lines = readLines(file);
    const real = realpathSync(file);
    this.files.add(real);
    return lines.flatMap((raw) => this.#expand(raw, file, [...within, real]));
  }

  #readInDoubt(read: () => Directive[]): Directive[] {
    const before = this.#isInDoubt;
    this.#isInDoubt = true;
    const lines = read().map(inDoubt);
    this.#isInDoubt = before;
    return lines;
  }

  #expand(raw: RawDirective, file: string, within: readonly string[]): Directive[] {
    const read = (): Directive[] => this.#read(raw, file, within);
    const usesDoubtful = raw.args.match(/\$\{[^}:]+\}/g)?.some((variable) => this.#doubtful.has(variable));
    return usesDoubtful ? this.#readInDoubt(read) : read();
  }

  #read(raw: RawDirective, file: string, within: readonly string[]): Directive[] {
    const source = { file, ...raw.at };
    if (raw.unclosed) reject(source, 'This section is never closed.');
    if (++this.#linesRead > MAX_LINES) reject(source, `Includes and macros give over ${MAX_LINES} lines.`);
    const word = firstWord(raw.at.text)[0].slice(0, raw.name.length);
    const written = `${word} ${raw.args}`.trim();
    const text = raw.name === '<macro' ? written : this.#substituteVariables(written, raw.name, source).trim();
    if (text === '') return [];
    const line = directive(source, text.startsWith('<') ? `${text}>` : text);
    const { name, args } = line;
    const [first = '', second] = args;
    const children = (): Directive[] => raw.children.flatMap((child) => this.#expand(child, file, within));

    // These hold a program, and no directives.
    if (/^<(perl|lua)/.test(name))
      return [{ ...line, children: raw.children.map(({ at }) => directive({ file, ...at }, at.text)) }];
    if (name === 'include' || name === 'includeoptional') return this.#include(line, within);
    if (name === 'use') {
      const use = (): Directive[] => this.#use(line, within);
      return this.#doubtful.has(first.toLowerCase()) ? this.#readInDoubt(use) : use();
    }
    if (/^<if./.test(name)) {
      const holds = this.#holds(line);
      return holds === undefined ? this.#readInDoubt(children) : holds ? children() : [];
    }
    if (this.#isInDoubt && name === '<macro') this.#doubtful.add(first.toLowerCase());
    if (this.#isInDoubt && /^(un)?define$/.test(name)) this.#doubtful.add(`\${${first}}`);
    if (name === '<macro') {
      if (args.length === 0 || args.includes('')) reject(source, 'A macro and each of its parameters need a name.');
      this.#macros.set(first.toLowerCase(), { file, parameters: args.slice(1), body: raw.children });
    } else if (name === 'undefmacro') this.#macros.delete(first.toLowerCase());
    else if (name === 'serverroot') this.serverRoot = resolve(this.serverRoot, first);
    else if (name === 'define') this.defines.set(first, second ?? this.defines.get(first));
    else if (name === 'undefine') this.defines.delete(first);
    else {
      if (name === 'loadmodule') this.modules.load(args);
      return [{ ...line, children: children() }];
    }
    return [];
  }

  #holds({ name, args, source }: Directive): boolean | undefined {
    try {
      if (name === '<ifversion') return isVersion(args.join(' '));
    } catch (error) {
      reject(source, describeError(error));
    }
    const word = args.join('').replace(/^!/, '');
    let found: boolean | undefined;
    if (name === '<ifmodule') found = this.modules.hasExactly(word);
    if (name === '<ifdirective' || name === '<ifsection') found = this.modules.define(word);
    if (name === '<ifdefine' && !this.#doubtful.has(`\${${word}}`)) found = this.defines.has(word);
    if (name === '<iffile') found = existsSync(resolve(this.serverRoot, word));
    return found === undefined ? undefined : found !== args[0]?.startsWith('!');
  }

  #substituteVariables(text: string, name: string, source: Source): string {
    return text.replace(/\$\{([^}:]+)\}/g, (whole, variable: string) => {
      const value = this.defines.get(variable) ?? this.#environment.get(variable);
      const decidesNothing = NOT_NEEDED.test(name) || CHANGES_RESPONSE.test(name) || name === 'setenv';
      if (value !== undefined || decidesNothing) return value ?? whole;
      return reject(source, `${whole} is not defined. Give Apache's value with --define ${variable}=VALUE.`);
    });
  }

  #use({ args: [name = '', ...values], source }: Directive, within: readonly string[]): Directive[] {
    const key = name.toLowerCase();
    const macro = this.#macros.get(key) ?? reject(source, `The macro "${name}" is not defined here.`);
    const { length } = macro.parameters;
    if (values.length !== length)
      reject(source, `The macro "${name}" takes ${length} values, and has ${values.length}.`);
    if (within.includes(key)) reject(source, `The macro "${name}" uses itself.`);
    if (within.length > MAX_DEPTH) reject(source, `Macros are nested over ${MAX_DEPTH} deep.`);
    return expandMacro(macro, values).flatMap((raw) => this.#expand(raw, macro.file, [...within, key]));
  }

  #include({ name, args: [pattern = ''], source }: Directive, within: readonly string[]): Directive[] {
    if (pattern === '') reject(source, 'This line names no file.');
    const path = resolve(this.serverRoot, pattern);
    let files: string[];
    try {
      files = includedFiles(path);
    } catch (error) {
      reject(source, describeError(error));
    }
    if (files.length === 0 && name === 'include') reject(source, `No file matches ${path}.`);
    return files.flatMap((file) => {
      if (existsSync(file) && within.includes(realpathSync(file))) reject(source, `${file} includes itself.`);
      if (within.length > MAX_DEPTH) reject(source, `Includes are nested over ${MAX_DEPTH} deep.`);
      if (++this.#filesRead > MAX_FILES) reject(source, `Over ${MAX_FILES} files are included.`);
      return this.readFile(file, within);
    });
  }
}

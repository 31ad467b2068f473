// Reads Apache's configuration files and .htaccess files from disk into trees of directives.
import { existsSync, realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { EngineError } from '../../errors.js';
import { readOutline, type Directive as RawDirective } from '../../syntax/outline.js';
import { splitWords } from '../../syntax/words.js';
import type { Source } from '../../../text/source.js';
import { describeError } from '../../../text/describe-error.js';
import { LEFT_OUT, NOT_NEEDED } from '../directive-kinds.js';
import { Modules, versionHolds } from './conditions.js';
import { reject, type Directive } from './directive.js';
import { readEnvvars } from './envvars.js';
import { includedFiles } from './included-files.js';
import { readText } from './read-text.js';

const MAX_FILES = 10_000;
/** Apache's own limit. */
const MAX_INCLUDE_DEPTH = 128;

export interface ApacheConfig {
  readonly file: string;
  readonly serverRoot: string;
  readonly directives: readonly Directive[];
  /** What `<IfDefine>` finds defined at the end. */
  readonly defines: readonly string[];
  readonly listsModules: boolean;
}

export interface ReadOptions {
  /** `NAME` or `NAME=value`. */
  readonly define?: readonly string[];
  readonly environment?: Readonly<Record<string, string | undefined>>;
}

/**
 * Reads as Apache does: follows includes, substitutes variables and resolves `<IfModule>`, `<IfDefine>` and the like.
 */
export function readConfig(name: string, options: ReadOptions): ApacheConfig {
  const file = resolve(name);
  const reader = new Reader(dirname(file), options);
  const directives = reader.readFile(file, []);
  const { serverRoot, defines, modules } = reader;
  return { file, serverRoot, directives, defines: [...defines.keys()], listsModules: modules.areListed };
}

class Reader {
  readonly modules = new Modules();
  readonly defines = new Map<string, string | undefined>();
  readonly #environment: Map<string, string | undefined>;
  #filesRead = 0;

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

  readFile(file: string, within: readonly string[]): Directive[] {
    const cursor = { at: { line: 1, text: '' } };
    let outline: RawDirective[];
    try {
      outline = readOutline(readText(file), cursor);
    } catch (error) {
      if (error instanceof EngineError) reject({ file, ...cursor.at }, error.message);
      throw error;
    }
    const chain = [...within, realpathSync(file)];
    return outline.flatMap((raw) => this.#expand(raw, file, chain));
  }

  #expand(raw: RawDirective, file: string, chain: readonly string[]): Directive[] {
    const { name } = raw;
    const source = { file, ...raw.at };
    if (raw.unclosed) reject(source, 'This section is never closed.');
    // A macro's text has variables of its own, and means nothing until it is used.
    if (name === '<macro') return [];
    const text = this.#substituteVariables(raw, source);
    const args = splitWords(text);
    const children = (): Directive[] => raw.children.flatMap((child) => this.#expand(child, file, chain));
    const [first = '', second] = args;

    if (name === 'include' || name === 'includeoptional') return this.#include(first, name, source, chain);
    if (/^<if./.test(name)) {
      const holds = this.#holds(name, args);
      if (holds === undefined) return [{ name: '<if', args: [], children: children(), source }];
      return holds ? children() : [];
    }
    if (name === 'loadmodule') this.modules.load(args);
    else if (name === 'serverroot') this.serverRoot = resolve(this.serverRoot, first);
    else if (name === 'define') this.defines.set(first, second ?? this.defines.get(first));
    else if (name === 'undefine') this.defines.delete(first);
    else return [{ name, args, children: children(), source }];
    return [];
  }

  #holds(name: string, args: readonly string[]): boolean | undefined {
    if (name === '<ifversion') return versionHolds(args);
    const word = args.join('').replace(/^!/, '');
    let found: boolean | undefined;
    if (name === '<ifmodule') found = this.modules.has(word);
    if (name === '<ifdefine') found = this.defines.has(word);
    if (name === '<iffile') found = existsSync(resolve(this.serverRoot, word));
    return found === undefined ? undefined : found !== args[0]?.startsWith('!');
  }

  #substituteVariables({ name, args }: RawDirective, source: Source): string {
    return args.replace(/\$\{([^}:]+)\}/g, (whole, variable: string) => {
      const value = this.defines.get(variable) ?? this.#environment.get(variable);
      if (value !== undefined || NOT_NEEDED.test(name) || LEFT_OUT.test(name)) return value ?? whole;
      return reject(source, `${whole} is not defined. Give Apache's value with --define ${variable}=VALUE.`);
    });
  }

  #include(pattern: string, name: string, source: Source, chain: readonly string[]): Directive[] {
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
      if (existsSync(file) && chain.includes(realpathSync(file))) reject(source, `${file} includes itself.`);
      if (chain.length > MAX_INCLUDE_DEPTH) reject(source, `Includes are nested over ${MAX_INCLUDE_DEPTH} deep.`);
      if (++this.#filesRead > MAX_FILES) reject(source, `Over ${MAX_FILES} files are included.`);
      return this.readFile(file, chain);
    });
  }
}

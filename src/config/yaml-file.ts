import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { isMap, isScalar, isSeq, LineCounter, parseDocument, type YAMLError } from 'yaml';
import { decodeFile } from '../text/decode.js';
import { describeError, errorCode } from '../text/describe-error.js';
import { ConfigError, type KeyPath, type Place, type Problem } from './problem.js';
import { precheckYaml, type YamlProblem } from './yaml-precheck.js';
import { offsetOf, YamlTree } from './yaml-tree.js';

const MAX_FILE_BYTES = 4 * 1024 * 1024;

export type Environment = Readonly<Record<string, string | undefined>>;

/** A YAML file in which every scalar is text, so that `007`, `1e3` and `no` stay as they were written. */
export class YamlFile {
  /** Maps, lists and strings. A key with no value has the empty string. */
  readonly data: unknown;
  readonly problems: Problem[] = [];
  readonly #lines = new LineCounter();
  readonly #root: unknown;
  readonly #tree: YamlTree;

  constructor(
    readonly name: string,
    text: string,
    private readonly environment: Environment,
  ) {
    this.#lines.addNewLine(0);
    for (const { index } of text.matchAll(/\n/g)) this.#lines.addNewLine(index + 1);
    const problem = precheckYaml(text);
    if (problem) this.#refuse([problem]);
    const document = parseDocument(text, { schema: 'failsafe', uniqueKeys: false, prettyErrors: false });
    const syntax = [...document.errors, ...document.warnings];
    if (syntax.length > 0) this.#refuse(syntax.map(describeSyntaxError));
    this.#root = document.contents;
    try {
      this.#tree = new YamlTree(document);
      this.data = this.#expand(this.#root, []);
    } catch (error) {
      throw new ConfigError([{ file: name, message: describeError(error) }]);
    }
    if (this.#tree.problems.length > 0) this.#refuse(this.#tree.problems);
  }

  static read(name: string, environment: Environment): YamlFile {
    let text: string;
    try {
      if (statSync(name).size > MAX_FILE_BYTES) throw new Error(`it is over the limit of ${MAX_FILE_BYTES} bytes`);
      text = decodeFile(readFileSync(name));
    } catch (error) {
      const cause = errorCode(error) === 'ENOENT' ? `there is no file ${resolve(name)}` : describeError(error);
      throw new ConfigError([{ file: name, message: `cannot be read: ${cause}` }]);
    }
    return new YamlFile(name, text, environment);
  }

  /** The position of the key at this path or, when it is missing, of its nearest parent. */
  placeOf(path: KeyPath): Place {
    return this.#placeAt(this.#find(path).offset);
  }

  isQuoted(path: KeyPath): boolean {
    const node = this.#tree.resolve(this.#find(path).node);
    return isScalar(node) && (node.type === 'QUOTE_DOUBLE' || node.type === 'QUOTE_SINGLE');
  }

  /** Whether the value is written after a `|`, line by line. */
  isLiteralBlock(path: KeyPath): boolean {
    const node = this.#tree.resolve(this.#find(path).node);
    return isScalar(node) && node.type === 'BLOCK_LITERAL';
  }

  /** The line on which the value starts. For an alias, that of the value which it names. */
  lineOfValue(path: KeyPath): number {
    const { node, offset } = this.#find(path);
    return this.#placeAt(offsetOf(this.#tree.resolve(node)) ?? offset).line ?? 1;
  }

  #find(path: KeyPath): { node: unknown; offset: number } {
    let node = this.#root;
    let offset = 0;
    for (const step of path) {
      node = this.#tree.resolve(node);
      const pair = isMap(node) ? this.#tree.entriesOf(node).get(String(step)) : undefined;
      const marker = pair ? pair.key : isSeq(node) && typeof step === 'number' ? node.items[step] : undefined;
      if (!marker) break;
      offset = offsetOf(marker) ?? offset;
      node = pair ? pair.value : marker;
    }
    return { node, offset };
  }

  /** The message is the key's name followed by the sentence, such as "is not a setting." */
  problemAt(path: KeyPath, sentence: string): Problem {
    const name = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`)).join('');
    return { ...this.placeOf(path), message: `${name.replace(/^\./, '') || 'The file'} ${sentence}` };
  }

  #placeAt(offset: number): Place {
    const { line, col } = this.#lines.linePos(offset);
    return { file: this.name, line: Math.max(line, 1), column: Math.max(col, 1) };
  }

  #refuse(problems: readonly YamlProblem[]): never {
    throw new ConfigError(problems.map(({ offset, message }) => ({ ...this.#placeAt(offset), message })));
  }

  #expand(written: unknown, path: KeyPath): unknown {
    this.#tree.count(path.length);
    const node = this.#tree.resolve(written);
    if (isScalar(node)) return this.#substitute(node.source ?? '', path);
    if (isSeq(node)) return node.items.map((item, index) => this.#expand(item, [...path, index]));
    if (!isMap(node)) return '';
    const entries = this.#tree.entriesOf(node);
    if (entries.has('__proto__')) this.problems.push(this.problemAt([...path, '__proto__'], 'is reserved.'));
    return Object.fromEntries([...entries].map(([key, { value }]) => [key, this.#expand(value, [...path, key])]));
  }

  #substitute(text: string, path: KeyPath): string {
    return text.replace(/\$(\$?)\{(\w+)\}/g, (written, escaped: string, name: string) => {
      const value = escaped ? written.slice(1) : this.environment[name];
      if (value === undefined) this.problems.push(this.problemAt(path, `needs the environment variable ${name}.`));
      return value ?? written;
    });
  }
}

const ADVICE: Partial<Record<YAMLError['code'], string>> = {
  TAG_RESOLVE_FAILED: '. Put quotes around a value that starts with "!".',
  MULTILINE_IMPLICIT_KEY: '. Check that the next line is indented with spaces, and that a space follows each colon.',
};

const describeSyntaxError = ({ code, pos, message }: YAMLError): YamlProblem => ({
  offset: pos[0],
  message: message + (ADVICE[code] ?? ''),
});

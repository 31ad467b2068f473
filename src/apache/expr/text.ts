import { suggestion } from '../../text/suggest.js';
import { fail } from '../errors.js';
import type { RequestRecord } from '../request-record.js';
import { Scanner } from '../syntax/scanner.js';
import { FUNCTIONS } from './operators.js';
import { EXPRESSION_VARIABLES, VARIABLES, type Text } from './variables.js';

/** Text that is the same for every request stays a string. */
export type Template = string | Text;

const ESCAPES: Partial<Record<string, string>> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' };

export const asText = (template: Template): Text => (typeof template === 'string' ? () => template : template);

/** Evaluates an operand, and spends the steps for one pass over it. */
export function evaluateMetered(operand: Text, record: RequestRecord, stepsPerCharacter = 1): string {
  const text = operand(record);
  record.context.budget.spend((20 + text.length) * stepsPerCharacter);
  return text;
}

export function joinTemplates(parts: readonly Template[]): Template {
  if (parts.every((part) => typeof part === 'string')) return parts.join('');
  const [only] = parts;
  if (only && parts.length === 1) return only;
  return (record) => record.context.budget.join(parts, (part) => (typeof part === 'string' ? part : part(record)));
}

export const variable = (name: string): Text =>
  VARIABLES.get(name.toUpperCase()) ??
  EXPRESSION_VARIABLES.get(name.toUpperCase()) ??
  fail(`The variable %{${name}} is not supported.${suggestion(name, [...VARIABLES.keys()])}`);

export function call(name: string, argument: Template): Template {
  const run = FUNCTIONS.get(name.toLowerCase()) ?? fail(`The function ${name} is not supported.`);
  const text = asText(argument);
  return (record) => record.context.budget.join([run(evaluateMetered(text, record, 4), record)], String);
}

/** `%{NAME}`, `%{function:text}` or `$1`, if one comes next. */
export function readReference(scanner: Scanner): Template | undefined {
  const group = scanner.take(/\$(\d)/y)?.[1];
  if (group) return (record) => record.captures[Number(group)] ?? '';
  if (!scanner.skip('%{')) return undefined;
  const [, name = '', end] = scanner.take(/([a-z]\w*)([:}])/iy) ?? fail('A %{ must hold a name and end in }.');
  return end === '}'
    ? variable(name)
    : call(
        name,
        scanner.nested(() => readText(scanner, '}')),
      );
}

/** Up to the character `end`, or to the end of the text where that is empty. */
export function readText(scanner: Scanner, end: string, escape?: (value: string) => string): Template {
  const parts: Template[] = [];
  while (end ? !scanner.skip(end) : !scanner.done) {
    if (scanner.done) fail(`The expression lacks a closing ${end}.`);
    const reference = readReference(scanner);
    if (reference && escape) parts.push((record) => escape(asText(reference)(record)));
    else parts.push(reference ?? scanner.take(/[^\\%$'"}]+/y)?.[0] ?? readCharacter(scanner));
  }
  return joinTemplates(parts);
}

function readCharacter(scanner: Scanner): string {
  if (!scanner.skip('\\')) return scanner.next();
  const digits = scanner.take(/\d+/y)?.[0];
  if (digits) {
    return /^[0-3]?[0-7]{1,2}$/.test(digits) ? String.fromCharCode(parseInt(digits, 8)) : fail('Bad octal escape.');
  }
  const character = scanner.next();
  return ESCAPES[character] ?? character;
}

/** Apache's string expressions, as in `Require user %{HTTP:X}`. `escape` is for what the references give. */
export const parseTemplate = (text: string, escape?: (value: string) => string): Template =>
  readText(new Scanner(text), '', escape);

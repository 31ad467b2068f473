// eslint-disable-next-line @typescript-eslint/no-require-imports -- its CommonJS build is one file, which loads quicker and smaller.
import fastXmlParser = require('fast-xml-parser');
import { isRecord } from '../../text/is-record.js';

/** A reply or logout message from CAS cannot be parsed, or is ambiguous. The error's message is for the log. */
export class MalformedMessageError extends Error {}

/** An element with namespace prefixes taken off its names. */
export interface Element {
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: readonly Element[];
  /** Its own text only, never its children's. */
  readonly text: string;
}

const MAX_DEPTH = 32;
/** Room for 50,000 values. A reply of nothing but empty tags would block the process for seconds. */
const MAX_TAGS = 100_000;

// The `@` and `<` prefixes keep names such as `constructor` and `__proto__` from meaning anything to JavaScript.
const parser = new fastXmlParser.XMLParser({
  preserveOrder: true,
  ignoreAttributes: false,
  attributeNamePrefix: '@',
  transformTagName: (name) => (name.startsWith('<') ? name : `<${name}`),
  cdataPropName: '#cdata',
  parseTagValue: false,
  trimValues: false,
  processEntities: false,
  maxNestedTags: MAX_DEPTH,
});

export function parseXml(text: string): Element {
  if (text.split('<', MAX_TAGS + 2).length > MAX_TAGS + 1)
    throw new MalformedMessageError(`it has over ${MAX_TAGS} tags`);
  if (/<!(DOCTYPE|ENTITY)/i.test(text.replace(/<!\[CDATA\[.*?(\]\]>|$)/gs, ''))) {
    throw new MalformedMessageError('it holds a document type declaration');
  }
  // Real servers put `@` in names and leave `&` unescaped. Neither can change a document's structure.
  const validation = fastXmlParser.XMLValidator.validate(text.replace(/[@&]/g, '_'));
  if (validation !== true) throw new MalformedMessageError(`it is not well-formed XML at line ${validation.err.line}`);
  let roots: readonly Element[];
  try {
    roots = toElement('', parser.parse(text), undefined).children;
  } catch {
    throw new MalformedMessageError(`it is not XML, or is nested more than ${MAX_DEPTH} deep`);
  }
  const [root] = roots;
  if (!root || roots.length > 1) throw new MalformedMessageError('it does not have exactly one root element');
  return root;
}

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

function toElement(name: string, content: unknown, rawAttributes: unknown): Element {
  const children: Element[] = [];
  const pieces: { text: string; isLiteral: boolean }[] = [];
  for (const node of nodesOf(content)) {
    const tag = Object.keys(node).find((key) => key.startsWith('<'));
    if (tag) children.push(toElement(localName(tag.slice(1)), node[tag], node[':@']));
    else if ('#text' in node) pieces.push({ text: String(node['#text']), isLiteral: false });
    else if ('#cdata' in node) pieces.push({ text: cdataText(node['#cdata']), isLiteral: true });
  }
  const attributes = Object.entries(isRecord(rawAttributes) ? rawAttributes : {})
    .filter(([key]) => !key.startsWith('@xmlns'))
    .map(([key, value]) => [localName(key.slice(1)), decodeReferences(String(value))] as const);
  return { name, attributes: new Map(attributes), children, text: joinText(pieces) };
}

/** With `preserveOrder`, the parser gives an element's content as a list of objects. */
function nodesOf(content: unknown): Record<string, unknown>[] {
  if (Array.isArray(content) && content.every(isRecord)) return content;
  throw new TypeError('the XML parser gave no list of nodes');
}

function cdataText(content: unknown): string {
  const text = nodesOf(content)[0]?.['#text'] ?? '';
  if (typeof text !== 'string') throw new TypeError('the XML parser gave no text for a CDATA section');
  return text;
}

/** White space at an end is layout when it holds a line break, and part of the value when it does not. */
function joinText(pieces: readonly { text: string; isLiteral: boolean }[]): string {
  const texts = pieces.map(({ text, isLiteral }, index) => {
    if (isLiteral) return text;
    const [start, end] = unpadded(text);
    const from = index === 0 && text.slice(0, start).includes('\n') ? start : 0;
    const isLast = index === pieces.length - 1;
    return decodeReferences(isLast && text.slice(end).includes('\n') ? text.slice(from, end) : text.slice(from));
  });
  return texts.join('');
}

/** Only what XML counts as white space: `alice` followed by a no-break space is someone else. */
function unpadded(text: string): [start: number, end: number] {
  const isPadding = (index: number): boolean => ' \t\r\n'.includes(text.charAt(index));
  let [start, end] = [0, text.length];
  while (start < text.length && isPadding(start)) start++;
  while (end > 0 && isPadding(end - 1)) end--;
  return [start, end];
}

export const trimPadding = (text: string): string => text.slice(...unpadded(text));

const PREDEFINED_ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

const decodeReferences = (text: string): string =>
  text.replace(/&(?:(amp|lt|gt|quot|apos)|#(\d{1,8}|x[\da-fA-F]{1,8}));/g, (whole, name?: string, number?: string) => {
    if (name) return PREDEFINED_ENTITIES[name] ?? whole;
    const code = Number(`0${number}`);
    return code <= 0x10ffff ? String.fromCodePoint(code) : whole;
  });

export const childrenNamed = (element: Element | undefined, name: string): Element[] =>
  element?.children.filter((child) => child.name === name) ?? [];

/** Throws if there are several: a duplicate means that markup was injected. */
export function onlyChild(element: Element | undefined, name: string): Element | undefined {
  const [first, second] = childrenNamed(element, name);
  if (second) throw new MalformedMessageError(`it has more than one ${name} element`);
  return first;
}

export const escapeXml = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

import { parse as parseYaml, type ScalarTag } from 'yaml';
import { isRecord } from '../../text/is-record.js';
import { MalformedMessageError, onlyChild, type Element } from './xml.js';

const WRAPPERS = ['attributes', 'userAttributes'];
const NOT_ATTRIBUTES = ['user', 'proxyGrantingTicket', 'proxies'];
const MAX_YAML_LENGTH = 256 * 1024;

/** How Ruby writes the strings that its LDAP client returns. */
const BINARY: ScalarTag = { tag: '!binary', resolve: (base64) => Buffer.from(base64, 'base64').toString() };

type Pair = readonly [name: string, value: string];

/** CAS 2 defined no layout for attributes, so every server made its own. */
export function readAttributes(success: Element): Map<string, string[]> {
  const layouts = success.children.flatMap((element) => {
    if (NOT_ATTRIBUTES.includes(element.name)) return [];
    return WRAPPERS.includes(element.name)
      ? element.children.map((child) => pairsIn(child, false))
      : [pairsIn(element, true)];
  });
  return collect(layouts.flat());
}

/** Some servers send each value in two layouts at once, so repeats count once. */
export function collect(pairs: Iterable<Pair>): Map<string, string[]> {
  const found = new Map<string, Set<string>>();
  for (const [name, value] of pairs) found.set(name, (found.get(name) ?? new Set<string>()).add(value));
  return new Map(Array.from(found, ([name, values]) => [name, [...values]]));
}

function pairsIn(element: Element, isBesideUser: boolean): Pair[] {
  const name = element.name === 'attribute' && (element.attributes.get('name') ?? onlyChild(element, 'name')?.text);
  if (name) {
    const inline = element.attributes.get('value');
    const nested = element.children.filter((child) => child.name !== 'name').flatMap(leafTexts);
    const values = inline !== undefined ? [inline] : element.children.length > 0 ? nested : [element.text];
    return values.map((value) => [name, value]);
  }
  const values = leafTexts(element);
  return (isBesideUser ? values.flatMap(rubyValues) : values).map((value) => [decodeName(element.name), value]);
}

const leafTexts = (element: Element): string[] =>
  element.children.length === 0 ? [element.text] : element.children.flatMap(leafTexts);

/** RubyCAS writes anything but a plain string as a YAML document. */
function rubyValues(text: string): string[] {
  if (!/^---\s/.test(text)) return [text];
  const values = text.length > MAX_YAML_LENGTH ? undefined : yamlStrings(text);
  // Read as a single value, a list of groups would hide its members from a rule that excludes one of them.
  if (!values && /^---\s+(!\S+\s+)?- /.test(text))
    throw new MalformedMessageError(`an attribute's YAML list is malformed, or over ${MAX_YAML_LENGTH} characters`);
  return values ?? [text];
}

function yamlStrings(text: string): string[] | undefined {
  try {
    const value: unknown = parseYaml(text, {
      schema: 'failsafe',
      customTags: [BINARY],
      maxAliasCount: 0,
      logLevel: 'error',
      uniqueKeys: false,
    });
    const values: unknown[] = Array.isArray(value) ? value : [value];
    // A subclass of String is written as a map.
    const strings = values.map((item) => (isRecord(item) ? item.str : item)).filter((item) => typeof item === 'string');
    return strings.length === values.length ? strings : [text, ...strings];
  } catch {
    return undefined;
  }
}

/** Apereo writes a name that holds `:` or `@` as `_` and its bytes in hex. */
function decodeName(name: string): string {
  if (!/^_(?:[\da-f]{2})+$/.test(name)) return name;
  const decoded = Buffer.from(name.slice(1), 'hex').toString();
  return /[:@]/.test(decoded) && !/[\p{Cc}\uFFFD]/u.test(decoded) ? decoded : name;
}

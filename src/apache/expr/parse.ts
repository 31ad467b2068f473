// Apache's expression language (ap_expr), compiled to functions of a request record, and the server variables.
import { canonicalAddress } from '../../http/address.js';
import { inSubnets, readSubnet } from '../authz/subnets.js';
import { addVary, notingHeaders } from '../caching/vary.js';
import { addressSelector, selectAddress } from '../client-address.js';
import type { DirectiveScope } from '../directive-scope.js';
import { fail } from '../errors.js';
import type { HeaderRead } from '../evaluation-context.js';
import { Confinement } from '../htaccess/disk/confinement.js';
import { widestReach } from '../htaccess/reach.js';
import { Pattern } from '../pcre/pattern.js';
import type { RequestRecord } from '../request-record.js';
import { Scanner } from '../syntax/scanner.js';
import { COMPARISONS, FILE_TESTS, SSL_COMPARISONS, TEXT_TESTS } from './operators.js';
import { asText, call, evaluateMetered, joinTemplates, readReference, readText, type Template } from './text.js';

export type Condition = (record: RequestRecord) => boolean;

/** The memory of the closures and lists that a token is compiled to. */
const TOKEN = { bytes: 250 };

/** Rejects a file test of a fixed path that casgate may not read, which would silently be false. */
export function checkTestedPath(path: Template, { settings, server }: DirectiveScope): void {
  if (server || typeof path !== 'string' || !path.startsWith('/')) return;
  if (!new Confinement(settings).permit(path, widestReach(settings))) {
    fail(`${path} is outside the tree. See htaccess_options.remap and htaccess_options.readable.`);
  }
}

interface ConditionOptions {
  readonly addsVary?: boolean;
  /** In `SSLRequire`, `eq`, `lt` and the like compare text, and the shorter text comes first. */
  readonly isSslRequire?: boolean;
}

/** Apache's boolean expressions, as in `<If>` and `Require expr`. True or not, each adds what it reads to `Vary`. */
export function parseCondition(
  text: string,
  scope: DirectiveScope,
  { addsVary = true, isSslRequire = false }: ConditionOptions = {},
): Condition {
  const parser = new ExpressionParser(new Scanner(text), scope, isSslRequire ? SSL_COMPARISONS : COMPARISONS);
  const condition = parser.disjunction();
  if (!parser.token(/$/y)) parser.unexpected();
  if (/\bosenv\s*[(:]/i.test(text)) scope.warn('osenv is always empty: rules cannot read the environment of casgate.');
  return (record) => {
    record.context.budget.spend(text.length * 2);
    record.captures = [];
    const read: HeaderRead[] = [];
    const holds = notingHeaders(record.context, read, () => condition(record));
    if (addsVary) addVary(record.context, read);
    return holds;
  };
}

class ExpressionParser {
  constructor(
    private readonly scanner: Scanner,
    private readonly scope: DirectiveScope,
    private readonly comparisons: typeof COMPARISONS,
  ) {}

  token(pattern: RegExp): RegExpExecArray | undefined {
    this.scanner.take(/[ \t]*/y);
    const token = this.scanner.take(pattern);
    if (token) this.scope.retain(TOKEN);
    return token;
  }

  unexpected(): never {
    const rest = this.scanner.text.slice(this.scanner.at, this.scanner.at + 20);
    return fail(rest ? `The expression cannot be understood at "${rest}".` : 'The expression ends too soon.');
  }

  disjunction(): Condition {
    const parts = this.separated(/\|\||or\b/y, () => this.conjunction());
    return (record) => parts.some((part) => part(record));
  }

  private conjunction(): Condition {
    const parts = this.separated(/&&|and\b/y, () => this.primary());
    return (record) => parts.every((part) => part(record));
  }

  private separated<T>(separator: RegExp, read: () => T): T[] {
    const items = [read()];
    while (this.token(separator)) items.push(read());
    return items;
  }

  private enclosed<T>(end: RegExp, read: () => T): T {
    const inside = this.scanner.nested(read);
    return this.token(end) ? inside : this.unexpected();
  }

  private primary(): Condition {
    if (this.token(/!|not\b/y)) {
      const inner = this.scanner.nested(() => this.primary());
      return (record) => !inner(record);
    }
    if (this.token(/\(/y)) return this.enclosed(/\)/y, () => this.disjunction());
    const constant = this.token(/(true|false)\b/y)?.[0];
    if (constant) return () => constant === 'true';
    const operator = this.token(/-[a-z]\b/iy)?.[0];
    return operator ? this.unary(operator) : this.binary(asText(this.word()));
  }

  private unary(operator: string): Condition {
    if (operator === '-R') {
      const subnets = this.subnets();
      const isInside = addressSelector((address) => inSubnets(address, subnets));
      return ({ context }) => selectAddress(context, isInside);
    }
    const test = TEXT_TESTS.get(operator) ?? FILE_TESTS.get(operator);
    if (!test || operator === '-l') return fail(`The operator ${operator} is not supported.`);
    const operand = this.word();
    if (FILE_TESTS.has(operator)) checkTestedPath(operand, this.scope);
    const text = asText(operand);
    return (record) => test(evaluateMetered(text, record), record);
  }

  private binary(left: (record: RequestRecord) => string): Condition {
    const written = this.token(/[=!]~|[=!<>]=?|-?[a-z]+\b/iy)?.[0] ?? this.unexpected();
    const operator = /match$/i.test(written) ? written.toLowerCase() : written;
    if (operator.endsWith('~')) {
      const pattern = this.pattern();
      return (record) => {
        const captures = pattern.match(left(record), record.context.budget);
        if (pattern.hasGroups) record.captures = captures ?? [];
        return (captures !== undefined) === (operator === '=~');
      };
    }
    if (operator === 'in' || operator === '-in') {
      if (!this.token(/\{/y)) this.unexpected();
      const items = this.enclosed(/\}/y, () => this.separated(/,/y, () => asText(this.word())));
      return (record) => items.map((item) => item(record)).includes(left(record));
    }
    if (operator === '-ipmatch') {
      const subnets = this.subnets();
      return (record) => inSubnets(canonicalAddress(evaluateMetered(left, record, 4)) ?? '', subnets);
    }
    const compare = this.comparisons.get(operator) ?? fail(`The operator ${written} is not supported.`);
    const right = asText(this.word());
    return (record) => compare(evaluateMetered(left, record), evaluateMetered(right, record), record);
  }

  private subnets(): ReturnType<typeof readSubnet>[] {
    const text = this.word();
    return typeof text === 'string' ? [readSubnet(text)] : fail('A network in an expression must be a fixed text.');
  }

  private pattern(): Pattern {
    const [, slash, other] = this.token(/(\/)|m([/#$%^,;:_?|\-!.'"])/y) ?? this.unexpected();
    const { scanner } = this;
    const delimiter = slash ?? other ?? '';
    // Apache 2.4 ends the pattern at the first delimiter, even after a backslash.
    const end = scanner.text.indexOf(delimiter, scanner.at);
    if (end < 0) fail(`The pattern lacks a closing ${delimiter}.`);
    const source = scanner.text.slice(scanner.at, end);
    scanner.at = end + 1;
    return this.scope.retain(new Pattern(source, scanner.skip('i')));
  }

  private word(): Template {
    const parts = this.separated(/\./y, () => this.part());
    return joinTemplates(parts);
  }

  private part(): Template {
    const quote = this.token(/['"]/y)?.[0];
    if (quote) return readText(this.scanner, quote);
    const name = this.token(/([a-z]\w*)[ \t]*\(/iy)?.[1];
    if (name)
      return call(
        name,
        this.enclosed(/\)/y, () => this.word()),
      );
    return this.token(/-?\d+/y)?.[0] ?? readReference(this.scanner) ?? this.unexpected();
  }
}

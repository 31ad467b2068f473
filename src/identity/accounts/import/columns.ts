import { suggestion } from '../../../text/suggest.js';
import { AccountError, quoted, type AccountFields } from '../account.js';
import { normaliseName } from '../property-rules.js';

type Field = keyof AccountFields;

/** What a CSV heading or a JSON key stands for. */
export type Column = { readonly field: Field } | { readonly property: string } | 'ignored';

/** Each list starts with the field's own name. */
const SPELLINGS: { readonly [Name in Field]: readonly [Name, ...string[]] } = {
  username: ['username', 'user', 'login', 'userlogin'],
  email: ['email', 'mail', 'emailaddress', 'useremail'],
  name: ['name', 'fullname', 'displayname'],
  groups: ['groups', 'group'],
  properties: ['properties'],
  verified: ['verified'],
  links: ['links'],
  disabled: ['disabled'],
  created: ['created'],
};

/** Reads headings in any letter case, and with or without spaces, hyphens and underscores. */
export class Columns {
  readonly #known = new Map<string, Column>();

  constructor(
    private readonly properties: readonly string[],
    ignored: readonly string[],
  ) {
    for (const property of properties) this.#known.set(normaliseName(property), { property });
    for (const spellings of Object.values(SPELLINGS)) {
      for (const spelling of spellings) this.#known.set(spelling, { field: spellings[0] });
    }
    for (const heading of ignored) this.#known.set(normaliseName(heading), 'ignored');
  }

  find(heading: string): Column | undefined {
    const [, property] = /^property\s*:\s*(.+)$/i.exec(heading.trim()) ?? [];
    return this.#known.get(normaliseName(heading)) ?? (property ? { property } : undefined);
  }

  /** For the headings of one header or object. An unknown one is refused, since it may be a misspelt "disabled". */
  headingParser(): (heading: string) => Column {
    const seen = new Map<string, string>();
    return (heading) => {
      const column = this.find(heading);
      if (!column) {
        const hint = suggestion(heading.slice(0, 80), [...Object.keys(SPELLINGS), ...this.properties]);
        const advice = 'Rename it, write "property:" before it, or leave it out with --ignore.';
        throw new AccountError(`${quoted(heading)} is not a field of an account.${hint} ${advice}`);
      }
      if (column === 'ignored') return column;
      const meaning = 'field' in column ? column.field : `property ${normaliseName(column.property)}`;
      const earlier = seen.get(meaning);
      if (earlier) throw new AccountError(`${quoted(earlier)} and ${quoted(heading)} mean the same. Keep one.`);
      seen.set(meaning, heading);
      return column;
    };
  }
}

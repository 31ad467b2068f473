import type { AccountSettings } from '../../config/schema/accounts.js';

export type PropertyRules = AccountSettings['properties'];

/** Accounts are shared, so a property is required or unique for all if any site declares it so. */
export function propertyRules(sites: readonly { readonly accounts?: AccountSettings }[]): PropertyRules {
  const merged = new Map<string, PropertyRules[string]>();
  for (const [name, { required, unique }] of sites.flatMap((site) => Object.entries(site.accounts?.properties ?? {}))) {
    const other = merged.get(name);
    merged.set(name, { required: required || !!other?.required, unique: unique || !!other?.unique });
  }
  return Object.fromEntries(merged);
}

export const declared = (rules: PropertyRules, rule: 'required' | 'unique'): string[] =>
  Object.keys(rules).filter((name) => rules[name]?.[rule]);

/** A name for comparing: in lower case, without spaces, hyphens and underscores. */
export const normaliseName = (name: string): string => name.toLowerCase().replace(/[\s_\p{Pd}\p{Cf}]/gu, '');

/** The existing spelling of a property name, so that a variant neither evades a rule nor adds a second property. */
export const knownSpelling = (written: string, known: readonly string[]): string =>
  known.includes(written) ? written : (known.find((name) => normaliseName(name) === normaliseName(written)) ?? written);

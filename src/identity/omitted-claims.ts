import type { Attributes } from './person.js';

/** Apereo nests all claims under this. */
const NESTED = 'attributes.';

/**
 * Why the login server is known to have left out values of this attribute, if it is. It says so in `_claim_names`
 * (OpenID Connect Core, section 5.6.2) or, as Entra ID also does, in `hasgroups`.
 */
export function whyOmitted(attributes: Attributes, name: string): string | undefined {
  const nested = name.startsWith(NESTED) ? whyOmittedUnder(NESTED, attributes, name.slice(NESTED.length)) : undefined;
  return nested ?? whyOmittedUnder('', attributes, name);
}

function whyOmittedUnder(prefix: string, attributes: Attributes, name: string): string | undefined {
  const [claim = name] = name.split('.', 1);
  if (attributes.has(`${prefix}_claim_names.${name}`) || attributes.has(`${prefix}_claim_names.${claim}`)) {
    return `the login server left "${prefix}${name}" out, and names it in _claim_names`;
  }
  const hasGroups = name === 'groups' && attributes.get(`${prefix}hasgroups`)?.includes('true');
  return hasGroups ? 'the login server sent "hasgroups" in place of "groups"' : undefined;
}

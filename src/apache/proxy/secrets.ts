import type { Directive } from '../syntax/outline.js';

const TAKES_PARAMETERS = /^(proxypass(match)?|proxyset|balancermember|<proxy(match)?)$/;
const SECRET = /(["'])secret=.*?(?<!\\)\1|(?<=\s)secret=\S*/gi;

/** A directive's line is quoted by the log, `explain` and the admin page. Its parser still gets the arguments whole. */
export function withSecretsHidden(directive: Directive): Directive {
  const { at, name, children } = directive;
  const text = TAKES_PARAMETERS.test(name) ? at.text.replace(SECRET, 'secret=***') : at.text;
  return { ...directive, at: { ...at, text }, children: children.map(withSecretsHidden) };
}

import { withNested, type Directive } from '../read/directive.js';
import type { Scope } from '../scope.js';
import type { Section } from '../sections.js';
import { targetOf, type SectionSubrequest } from './subrequest.js';

const CURE =
  'Open that URL to everyone, as "Require all granted" in a <Files> section does, or remove the line. Then import again';
const OVERRIDABLE = /^(errordocument|directoryindex|headername|readmename)$/;

/** The URLs of a line that do not depend on the requested folder, as a relative one does. */
function urlsIn({ name, args }: Directive): readonly string[] {
  const [first = '', second = ''] = args;
  const absolute = (urls: readonly string[]): string[] => urls.filter((url) => /^(\/|\$\{)/.test(url));
  // Text with a space is a message, and the Apache behind casgate never asks for a password.
  if (name === 'errordocument') return first === '401' || second.includes(' ') ? [] : absolute([second]);
  if (name === 'action' || name === 'script') return [second];
  return /^(directoryindex|headername|readmename)$/.test(name) ? absolute(args) : [];
}

const settingOf = ({ name, args }: Directive): string => (name === 'errordocument' ? `${name} ${args[0]}` : name);

/** The sections, without the main server's error pages, index and header files where the host names its own. */
export function withoutOverridden(sections: readonly Section[]): Section[] {
  const [main, host] = sections.filter(({ walk }) => walk === 'server');
  const overridden = new Set(host?.lines.filter(({ name }) => OVERRIDABLE.test(name)).map(settingOf));
  return sections.map((section) =>
    section === main
      ? { ...section, lines: section.lines.filter((line) => !overridden.has(settingOf(line))) }
      : section,
  );
}

/** Error pages, actions, and index and header files that are named by their URL. */
export const subrequestsOfLines = (lines: readonly Directive[], scope: Scope): SectionSubrequest[] =>
  withNested(lines).flatMap((line) =>
    urlsIn(line).map((url) => ({
      source: line.source,
      scope,
      target: targetOf(url),
      keepsMethod: line.name === 'action' || line.name === 'script',
      cure: CURE,
    })),
  );

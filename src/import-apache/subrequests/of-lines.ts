import { withNested, type Directive } from '../read/directive.js';
import type { Scope } from '../scope.js';
import { targetOf, type SectionSubrequest } from './subrequest.js';

const CURE = 'Open that URL to everyone, or remove the line';

/** The URLs that a line names whole. A relative one depends on the folder. */
function urlsIn({ name, args }: Directive): readonly string[] {
  const [first = '', second = ''] = args;
  const whole = (urls: readonly string[]): string[] => urls.filter((url) => /^(\/|\$\{)/.test(url));
  // Text with a space is a message, and the Apache behind casgate never asks for a password.
  if (name === 'errordocument') return first === '401' || second.includes(' ') ? [] : whole([second]);
  if (name === 'action' || name === 'script') return [second];
  return /^(directoryindex|headername|readmename)$/.test(name) ? whole(args) : [];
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

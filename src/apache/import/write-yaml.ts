import { Document, isScalar, visit } from 'yaml';
import { needsQuotes } from '../../config/yaml-precheck.js';
import { formatLocation } from '../../text/source.js';
import { describeNotes, type Note } from './notes.js';
import { oneLine } from './read/directive.js';
import type { Site } from './site.js';

/** Where all sites agree on one of these, it is written once, at the top. */
const SHARED = ['cas', 'session', 'charset', 'compress'];

const asComment = (lines: readonly string[]): string => lines.map((line) => ` ${oneLine(line)}`).join('\n');

/** The loader would read `${NAME}` as a variable. */
const withoutVariables = (text: string): string => text.replace(/\$\{\w+\}/g, '$$$&');

export function writeYaml(
  file: string,
  top: Record<string, unknown>,
  sites: readonly Site[],
  notes: readonly Note[],
): string {
  const document = new Document(undefined, { aliasDuplicateObjects: false });
  const sharedKeys = SHARED.filter(
    (key) => new Set(sites.map(({ settings }) => JSON.stringify(settings[key]))).size === 1,
  );
  const siteNodes = sites.map(({ host, settings }) => {
    const node = document.createNode(
      Object.fromEntries(Object.entries(settings).filter(([key]) => !sharedKeys.includes(key))),
    );
    node.commentBefore = asComment([formatLocation(host.source)]);
    return node;
  });
  const shared = Object.fromEntries(sharedKeys.map((key) => [key, sites[0]?.settings[key]]));
  document.contents = document.createNode({ ...top, ...shared, sites: siteNodes });
  visit(document, {
    Seq: (_, list) => void (list.flow = list.items.every(isScalar)),
    Scalar: (_, scalar) => {
      if (typeof scalar.value !== 'string') return;
      if (scalar.value.endsWith('\n')) scalar.type = 'BLOCK_LITERAL';
      else if (needsQuotes(scalar.value)) scalar.type = 'QUOTE_DOUBLE';
      scalar.value = withoutVariables(scalar.value);
    },
  });
  document.commentBefore = asComment([`Imported from ${file}. Each site's directives decide who gets in.`]);
  document.comment = notes.length > 0 ? asComment(describeNotes(notes)) : null;
  return document.toString({ lineWidth: 120, flowCollectionPadding: false });
}

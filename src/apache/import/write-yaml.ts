import { Document, isScalar, visit, type Node } from 'yaml';
import { formatLocation, type Source } from '../../text/source.js';
import { needsQuotes } from '../../config/yaml-precheck.js';
import { writeAllow } from './access/write-allow.js';
import { describeNotes, type Note } from './notes.js';
import { globsOf } from './paths/globs.js';
import type { Rule } from './rules.js';
import type { Site } from './site.js';

/** Where all sites agree on one of these, it is written once, at the top. */
const SHARED = ['cas', 'session'];
const MAX_QUOTE = 100;

const asComment = (lines: readonly string[]): string =>
  lines.map((line) => ` ${line.replace(/[\0-\x1f\x7f-\x9f\u2028\u2029]/g, ' ')}`).join('\n');

/** The loader would read `${NAME}` as a variable. */
const withoutVariables = (text: string): string => text.replace(/\$\{\w+\}/g, '$$$&');

function describeSource(source: Source, notes: readonly Note[]): string {
  const note = notes.find(({ file, line }) => file === source.file && line === source.line);
  if (note) return `${formatLocation(source)}: ${note.directive}: ${note.why}`;
  return `${formatLocation(source)}: ${source.text.slice(0, MAX_QUOTE)}${source.text.length > MAX_QUOTE ? '…' : ''}`;
}

function ruleNode(rule: Rule, document: Document, notes: readonly Note[]): Node {
  const globs = globsOf(rule.patterns);
  const node = document.createNode({
    path: globs.length > 1 ? globs : globs[0],
    // Apache's section covered no more either, so `check` need not ask about deeper paths.
    exact: (rule.allow !== true && globs.some((glob) => !glob.endsWith('/**'))) || undefined,
    methods: rule.methods,
    allow: rule.optional ? 'optional' : writeAllow(rule.allow),
    renew: rule.renew || undefined,
  });
  const reasons = rule.sources.map((source) => describeSource(source, notes));
  node.commentBefore = asComment(reasons.length > 0 ? reasons : ['No line restricts these paths.']);
  return node;
}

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
  const siteNodes = sites.map(({ host, settings, rules }) => {
    const own = Object.entries(settings).filter(([key]) => !sharedKeys.includes(key));
    const ruleNodes = rules.map((rule) => ruleNode(rule, document, notes));
    const node = document.createNode({ ...Object.fromEntries(own), rules: ruleNodes });
    node.commentBefore = asComment([formatLocation(host.source)]);
    return node;
  });
  const shared = Object.fromEntries(sharedKeys.map((key) => [key, sites[0]?.settings[key]]));
  document.contents = document.createNode({ ...top, ...shared, sites: siteNodes });
  visit(document, {
    Seq: (_, list) => void (list.flow = list.items.every(isScalar)),
    Scalar: (key, scalar) => {
      if (typeof scalar.value !== 'string') return;
      // In a list, quotes tell `check` that a name with a space is one name.
      const isSpacedItem = typeof key === 'number' && scalar.value.includes(' ');
      if (isSpacedItem || needsQuotes(scalar.value)) scalar.type = 'QUOTE_DOUBLE';
      scalar.value = withoutVariables(scalar.value);
    },
  });
  document.commentBefore = asComment([`Imported from ${file}. In each site, the first rule that matches decides.`]);
  document.comment = notes.length > 0 ? asComment(describeNotes(notes)) : null;
  return document.toString({ lineWidth: 120, flowCollectionPadding: false });
}

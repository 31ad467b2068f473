import { WALKS, type AccessConfig, type Walk } from './access/merge.js';
import { ownLines, readAccess } from './access/read-access.js';
import type { Host } from './hosts.js';
import { named, type Directive } from './read/directive.js';
import { conditionConstraint, constraintOf, regexOf, normaliseFolder, type Scope } from './scope.js';

export interface Section {
  readonly walk: Walk;
  readonly opening: Directive;
  readonly scope: Scope;
  readonly access: AccessConfig;
  /** Its own lines, without the sections inside it that are listed separately. */
  readonly lines: readonly Directive[];
}

interface Placed {
  readonly section: Directive;
  readonly scope: Scope;
}

const FILES = ['<files', '<filesmatch'];
const CONDITIONS = ['<if', '<elseif', '<else'];

/** Shorter folders first, and patterns after all plain ones. */
function folderRank(section: Directive): number {
  const regex = regexOf(section);
  const slashes = (regex ?? normaliseFolder(section.args[0] ?? '')).split('/').length;
  return regex === undefined ? slashes : 10_000 + slashes;
}

/** Apache heeds `AllowOverride` only in a plain `<Directory>`. Elsewhere, and in doubt, a line turns nothing off. */
function accessOf(section: Directive): AccessConfig {
  const { overrides, overrideList, multiViews, ...access } = readAccess(section.children);
  const isPlain = section.name === '<directory' && regexOf(section) === undefined;
  const counts = (line: Directive): boolean => isPlain || line.args[0]?.toLowerCase() !== 'none';
  return {
    ...access,
    ...(overrides && counts(overrides) && { overrides }),
    ...(overrideList && counts(overrideList) && { overrideList }),
    ...(multiViews !== undefined && (isPlain || section.name === '' || multiViews) && { multiViews }),
  };
}

/** A host's sections, in the order in which Apache merges them. */
export function readSections({ main, own, source }: Host): Section[] {
  const placed = new Set<Directive>();
  const inside = (parents: readonly Placed[], ...names: string[]): Placed[] =>
    parents.flatMap((parent) =>
      named(parent.section.children, ...names).map((section) => {
        placed.add(section);
        const constraint = CONDITIONS.includes(section.name) ? conditionConstraint(section) : constraintOf(section);
        return { section, scope: [...parent.scope, constraint] };
      }),
    );

  const server = [main, own].map((children) => ({ section: { name: '', args: [], children, source }, scope: [] }));
  const directory = inside(server, '<directory', '<directorymatch').sort(
    (a, b) => folderRank(a.section) - folderRank(b.section),
  );
  const files = inside([...server, ...directory], ...FILES);
  const proxy = inside(server, '<proxy', '<proxymatch');
  const location = inside(server, '<location', '<locationmatch');
  const conditions = inside([...server, ...directory, ...files, ...proxy, ...location], ...CONDITIONS);

  const walks: Record<Walk, Placed[]> = { server, directory, files, proxy, location, if: conditions };
  return WALKS.flatMap((walk) =>
    walks[walk].map(({ section, scope }) => ({
      walk,
      opening: section,
      scope,
      access: accessOf(section),
      lines: ownLines(section.children).filter((line) => !placed.has(line)),
    })),
  );
}

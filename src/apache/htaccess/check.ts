import { readdirSync } from 'node:fs';
import { describeError } from '../../text/describe-error.js';
import { formatLocation } from '../../text/source.js';
import { readGroupFile, readPasswordFile } from '../authz/auth-files.js';
import { hashProblem } from '../authz/hashes.js';
import { REQUIRE_RULES } from '../authz/rules.js';
import { AUTH_GROUP_FILE, AUTH_MERGING, AUTH_USER_FILE } from '../authz/settings.js';
import type { Finding, HtaccessRequest, TreeServices, TreeSettings } from '../contract.js';
import { FILES_SECTIONS } from '../core-settings.js';
import { EvaluationContext, type TreeContext } from '../evaluation-context.js';
import { EngineError } from '../errors.js';
import { MAX_FOLDER_DEPTH } from '../limits.js';
import type { Base } from '../mapped-path.js';
import { IF_SECTIONS } from '../section-walks.js';
import type { Layer, Section } from '../section.js';
import type { ServerConfig } from '../server/config.js';
import { overridesAt } from '../server/directory-sections.js';
import { ALL_OVERRIDES } from '../server/overrides.js';
import { findRoot, readLayer } from './directory-walk.js';
import { readableHint } from './disk/confinement.js';
import { realOrSame, runBlocking } from './disk/file-work.js';
import { asksForUser, lintGroups, lintSection } from './lint-rules.js';
import { widestReach } from './reach.js';
import { openTreeContext } from './tree-context.js';

/** Files are read as for a request, though no rule is run. */
const PLACEHOLDER_REQUEST: HtaccessRequest = {
  method: 'GET',
  path: '/',
  rawPath: '/',
  search: '',
  origin: new URL('http://localhost'),
  headers: {},
  address: '',
  person: undefined,
};

/** Every error in the tree's files, and warnings of common mistakes. */
export function checkTree(settings: TreeSettings, services: TreeServices): Finding[] {
  const checker = new Checker(openTreeContext(settings, services));
  const { base } = checker.tree;
  const needsRoot = base && (settings.root !== undefined || !settings.serving);
  if (needsRoot && !checker.attempt((context) => findRoot(context, base))) return [...checker.findings.values()];
  const { server, urlPrefix } = settings;
  const aliased = urlPrefix ? [] : (server?.roots ?? []).map((root) => ({ root, urlPrefix: undefined }));
  for (const one of [...(base ? [base] : []), ...aliased]) checker.walk(one, `${one.root}/`, undefined, 0);
  if (server && !urlPrefix) checker.checkOperatorsFiles(server);
  return [...checker.findings.values()];
}

const sectionsOf = (section: Section): Section[] => [
  section,
  ...[...section.list(FILES_SECTIONS), ...section.list(IF_SECTIONS)].flatMap(({ value }) => sectionsOf(value.section)),
];

class Checker {
  readonly findings = new Map<string, Finding>();
  private readonly walked = new Set<string>();

  constructor(readonly tree: TreeContext) {}

  attempt<T>(work: (context: EvaluationContext) => T): T | undefined {
    const context = new EvaluationContext(this.tree, PLACEHOLDER_REQUEST, this.tree.services.clock.monotonic());
    try {
      return work(context);
    } catch (error) {
      if (!(error instanceof EngineError)) throw error;
      this.report({ severity: 'error', ...context.at, text: error.message });
      return undefined;
    }
  }

  /** `loginAbove` is the nearest file above whose rules ask for a login. */
  walk(base: Base, folder: string, loginAbove: string | undefined, depth: number): void {
    const { stats } = this.tree.disk.statBlocking(folder, this.tree.services.clock.monotonic());
    const identity = `${stats?.dev} ${stats?.ino}`;
    if (!stats?.isDirectory() || this.walked.has(identity) || depth > MAX_FOLDER_DEPTH) return;
    this.walked.add(identity);
    const translation = { kind: 'file' as const, filename: folder, base };
    const { server } = this.tree.settings;
    const layer = this.attempt((context) => {
      const overrides = server ? overridesAt(context, server, translation) : ALL_OVERRIDES;
      return overrides && readLayer(context, folder, translation, overrides);
    });
    if (layer) this.checkFile(layer, loginAbove);
    const rules = layer?.section.get(REQUIRE_RULES);
    const merging = layer?.section.get(AUTH_MERGING)?.value;
    const inherited = rules && merging !== 'and' ? undefined : loginAbove;
    for (const name of this.subfolders(folder)) {
      this.walk(base, `${folder}${name}/`, asksForUser(rules) ? layer?.file : inherited, depth + 1);
    }
  }

  /** The operator's own lines get no advice, but the files that they name must be usable. */
  checkOperatorsFiles({ layers, directories, directoryPatterns, locations, proxies }: ServerConfig): void {
    const sections = [...directories.flatMap((some) => some ?? []), ...directoryPatterns, ...locations, ...proxies];
    for (const layer of [...layers, ...sections.map((section) => section.layer)]) {
      for (const section of sectionsOf(layer.section)) {
        const groups = section.get(AUTH_GROUP_FILE);
        if (groups) this.attempt((context) => readGroupFile(context, { ...groups, layer }));
        this.checkAccounts({ ...layer, section });
      }
    }
  }

  private subfolders(folder: string): string[] {
    try {
      const items = readdirSync(folder, { withFileTypes: true }).sort((one, other) => (one.name < other.name ? -1 : 1));
      const links = items.filter((item) => item.isSymbolicLink() && this.checkLink(folder + item.name));
      return [...items.filter((item) => item.isDirectory()), ...links].map(({ name }) => name);
    } catch (error) {
      this.report({ severity: 'warning', file: folder, text: `The folder cannot be checked: ${describeError(error)}` });
      return [];
    }
  }

  /**
   * Whether to follow the link. Requests also follow one that leaves the tree, so skipping it silently would hide
   * errors.
   */
  private checkLink(file: string): boolean {
    const { disk, services, settings } = this.tree;
    const { stats } = disk.statBlocking(file, services.clock.monotonic());
    if (!stats && !settings.serving) {
      const text = "This link's target is missing, so requests through it are denied. Let casgate see the target too.";
      this.report({ severity: 'warning', file, text });
    }
    const real = runBlocking(realOrSame(file));
    if (runBlocking(disk.confinement.holds(real, widestReach(settings)))) return true;
    // Under `directives`, `Options` decides on a link, and what it leads to may be the whole disk.
    if (settings.server) return false;
    if (stats?.isDirectory()) {
      const text =
        'This link leads out of the tree, so an .htaccess file behind it is not read, and denies all requests under its folder.';
      this.report({ severity: 'warning', file, text: `${text} ${readableHint(real)}` });
    }
    return false;
  }

  private checkFile(layer: Layer, loginAbove: string | undefined): void {
    const { file } = layer;
    const sections = sectionsOf(layer.section);
    const lintWarnings = sections.flatMap((section) => [...lintSection(section, loginAbove)]);
    const warnings = [...layer.section.warnings, ...lintWarnings].sort((one, other) => one.line - other.line);
    for (const warning of warnings) this.report({ severity: 'warning', file, ...warning });
    for (const section of sections) {
      this.checkGroups({ ...layer, section });
      this.checkAccounts({ ...layer, section });
    }
  }

  private checkGroups(layer: Layer): void {
    const named = layer.section.get(AUTH_GROUP_FILE);
    const groups = named && this.attempt((context) => readGroupFile(context, { ...named, layer }));
    for (const warning of groups ? lintGroups(layer.section, groups, named.at) : []) {
      this.report({ severity: 'warning', file: layer.file, ...warning });
    }
  }

  private checkAccounts(layer: Layer): void {
    const users = layer.section.get(AUTH_USER_FILE);
    if (!users) return;
    const file = this.tree.disk.confinement.permit(users.value, layer.reach) ?? users.value;
    for (const { hash, line } of this.attempt((context) =>
      readPasswordFile(context, { ...users, layer }),
    )?.accounts.values() ?? []) {
      const problem = hashProblem(hash);
      if (problem)
        this.report({ severity: 'warning', file, line, text: `This account ${problem}, so it cannot sign in.` });
    }
  }

  private report(finding: Finding): void {
    this.findings.set(`${formatLocation(finding)} ${finding.text}`, finding);
  }
}

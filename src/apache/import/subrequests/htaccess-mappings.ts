import type { HtaccessRequest } from '../../contract.js';
import { EvaluationContext, type TreeContext } from '../../evaluation-context.js';
import { evaluateRequest } from '../../htaccess/evaluate.js';
import { openTreeContext } from '../../htaccess/tree-context.js';
import { encodePath } from '../../../http/target.js';
import { systemClock } from '../../../telemetry/clock.js';
import { createLog } from '../../../telemetry/log.js';
import type { FolderRoute } from '../routes.js';

/** The directives that affect which file Apache chooses. No access directive is among them. */
const MAPPING =
  /^\s*(<\/?(If|Else|Files)|Rewrite|Redirect|Directory|Fallback|ErrorDocument|AcceptPathInfo|Options|SetEnv)/i;

const mappingLines = (text: string): string =>
  text
    .replace(/\\\r?\n/g, '')
    .split('\n')
    .filter((line) => MAPPING.test(line))
    .join('\n');

/** Runs a tree's .htaccess files as the Apache behind casgate does, without their access lines. */
export class HtaccessMappings {
  #treeContext: TreeContext | undefined;

  constructor(
    private readonly route: FolderRoute,
    private readonly origin: URL,
    private readonly defines: readonly string[],
  ) {}

  /** The URL paths that rewrites, index files and fallbacks lead a plain GET to. `undefined` stands for an unknown one. */
  pathsFrom(path: string): readonly (string | undefined)[] {
    const request: HtaccessRequest = {
      method: 'GET',
      path,
      rawPath: encodePath(path),
      search: '',
      origin: this.origin,
      headers: { host: this.origin.host, 'user-agent': 'Mozilla/5.0' },
      address: '192.0.2.1',
      person: undefined,
    };
    try {
      return evaluateRequest(new EvaluationContext((this.#treeContext ??= this.#open()), request, 0)).mappedPaths;
    } catch {
      return [undefined];
    }
  }

  #open(): TreeContext {
    const { folder, prefix } = this.route;
    const options = { dialect: 'apache' as const, remap: {}, readable: ['/'], headers: [], defines: [...this.defines] };
    const treeContext = openTreeContext(
      { ...options, root: folder || '/', urlPrefix: prefix },
      { clock: systemClock, log: createLog({ level: 'silent', format: 'json' }) },
    );
    const htaccessUnder: TreeContext['htaccessUnder'] = (overrides) => {
      const { kind, parse } = treeContext.htaccessUnder(overrides);
      return { kind, parse: (text) => parse(mappingLines(text)) };
    };
    return { ...treeContext, htaccessUnder };
  }
}

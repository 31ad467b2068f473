import type { EvaluationContext } from '../evaluation-context.js';
import type { FileTranslation } from '../mapped-path.js';
import type { Layer } from '../section.js';
import type { ServerConfig } from './config.js';
import {
  ALL_OVERRIDES,
  ALLOW_OVERRIDE,
  ALLOW_OVERRIDE_LIST,
  NO_OVERRIDES,
  readsHtaccess,
  type Overrides,
} from './overrides.js';
import { matchingSections, type OnNamedGroup } from './section-matching.js';

const isSame = (subject: string, path: string): boolean => subject === path;

/** The `<Directory>` sections along one directory walk, and the `AllowOverride` that they leave in force. */
export class DirectorySections {
  #overrides = NO_OVERRIDES;
  #listed: readonly string[] = [];
  /** The folders that a YAML key names, whose .htaccess files are read unless a section says otherwise. */
  readonly #yamlRoots: readonly (string | undefined)[];

  constructor(
    private readonly context: EvaluationContext,
    private readonly server: ServerConfig,
    { home }: FileTranslation,
  ) {
    const { settings, base } = context.tree;
    this.#yamlRoots = [settings.root && base?.root, server.userDirs?.fromYaml && home?.root];
  }

  /** Nothing where no .htaccess file is read. */
  get overrides(): Overrides | undefined {
    const overrides = this.#listed.length > 0 ? { ...this.#overrides, listed: this.#listed } : this.#overrides;
    return readsHtaccess(overrides) ? overrides : undefined;
  }

  /** The sections for a folder, which has no slash at its end and `depth` names in its path. */
  enter(folder: string, depth: number): Layer[] {
    if (this.#yamlRoots.includes(folder)) this.#overrides = ALL_OVERRIDES;
    const layers = matchingSections(this.context, this.server.directories[depth] ?? [], folder, isSame);
    for (const { section } of layers) {
      this.#overrides = section.get(ALLOW_OVERRIDE)?.value ?? this.#overrides;
      this.#listed = section.get(ALLOW_OVERRIDE_LIST)?.value ?? this.#listed;
    }
    return layers;
  }

  /** Apache matches these against the file's whole name, after all the others. */
  byPattern(filename: string, onNamedGroup: OnNamedGroup | undefined): Layer[] {
    return matchingSections(this.context, this.server.directoryPatterns, filename, isSame, onNamedGroup);
  }
}

/** The `AllowOverride` in force for a folder, without a look at the disk. */
export function overridesAt(
  context: EvaluationContext,
  server: ServerConfig,
  folder: FileTranslation,
): Overrides | undefined {
  const sections = new DirectorySections(context, server, folder);
  const names = folder.filename.split('/').slice(0, -1);
  for (const depth of names.keys()) sections.enter(names.slice(0, depth + 1).join('/'), depth);
  return sections.overrides;
}

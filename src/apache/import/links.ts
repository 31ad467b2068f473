import { realpathSync } from 'node:fs';

/** A symbolic link to a folder. */
export interface Link {
  readonly file: string;
  /** Its URL path. */
  readonly path: string;
}

/** How a folder was reached through links. */
export interface LinkChain {
  readonly first: Link;
  /** The real folders that the links on the way lead to. */
  readonly targets: readonly string[];
}

const MAX_FOLDERS = 500_000;
/** Links behind links can give one folder a number of paths that grows exponentially. */
const MAX_REPEATS = 1000;

const LOOP = 'the links on the way here form a loop';
const TOO_MANY = 'too many folders and links lie behind this link. Give its folders an Alias in its place';

/** Keeps a scan that follows symbolic links finite. It denies every link that it does not follow. */
export class LinkFollower {
  readonly #targets = new Set<string>();
  readonly #abandoned = new Set<Link>();
  #repeats = 0;
  #folders = 0;

  constructor(private readonly deny: (link: Link, why: string) => void) {}

  /** The chain extended by this link, or `undefined` if the scan must stop here. */
  follow(link: Link, chain: LinkChain | undefined): LinkChain | undefined {
    const target = realpathSync(link.file);
    if (chain && this.#targets.has(target) && ++this.#repeats > MAX_REPEATS) return this.#abandon(chain);
    if (chain?.targets.includes(target)) return void this.deny(link, LOOP);
    this.#targets.add(target);
    return { first: chain?.first ?? link, targets: [...(chain?.targets ?? []), target] };
  }

  /** Counts a folder behind a link, and says whether the scan may enter it. */
  mayEnter(chain: LinkChain): boolean {
    if (++this.#folders > MAX_FOLDERS) this.#abandon(chain);
    return !this.#abandoned.has(chain.first);
  }

  #abandon({ first }: LinkChain): undefined {
    if (!this.#abandoned.has(first)) this.deny(first, TOO_MANY);
    this.#abandoned.add(first);
  }
}

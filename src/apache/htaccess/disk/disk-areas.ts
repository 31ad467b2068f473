interface Name {
  readonly below: Map<string, Name>;
  isArea: boolean;
}

export interface Place {
  /** The area's folder, followed by up to two folders below it on the way to the path. */
  readonly folders: readonly string[];
  readonly isInHome: boolean;
}

const LEVELS = 3;
const newName = (): Name => ({ below: new Map(), isArea: false });

/** Divides paths into areas that may hang apart from each other: each root, each readable folder and each home. */
export class DiskAreas {
  readonly #top = newName();

  /** With `*` as its last name, each folder there is a home. */
  add(folder: string): void {
    let name = this.#top;
    for (const text of folder.split('/').filter(Boolean)) {
      const next = name.below.get(text) ?? newName();
      name.below.set(text, next);
      name = next;
    }
    name.isArea = true;
  }

  /** A path outside every area gets one that begins where the path parts from them. */
  placeOf(path: string): Place {
    let [areaEnd, end, isInHome] = [0, 0, false];
    for (let name: Name | undefined = this.#top; name && end < path.length;) {
      const start = end + 1;
      end = endOfName(path, start);
      const home = name.below.get('*');
      name = name.below.get(path.slice(start, end));
      if (name?.isArea || home) [areaEnd, isInHome] = [end, !name];
    }
    const folders = [path.slice(0, (end = areaEnd || end))];
    while (folders.length < LEVELS && end < path.length) folders.push(path.slice(0, (end = endOfName(path, end + 1))));
    return { folders, isInHome };
  }
}

function endOfName(path: string, start: number): number {
  const slash = path.indexOf('/', start);
  return slash < 0 ? path.length : slash;
}

export type Attributes = ReadonlyMap<string, readonly string[]>;

/** Who is asking, as rules and headers see them. */
export interface Person {
  readonly user: string;
  readonly groups: ReadonlySet<string>;
  /** Why they may have further groups. No negation of a group then admits them. */
  readonly groupsIncomplete?: string;
  readonly attributes: Attributes;
  readonly email?: string;
  readonly name?: string;
}

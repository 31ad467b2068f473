// Who a visitor is (user name, groups and attributes), and how apps are told: in headers and in a signed assertion.

export type Attributes = ReadonlyMap<string, readonly string[]>;

/** A signed-in visitor, as rules and headers see them. */
export interface Person {
  readonly user: string;
  readonly groups: ReadonlySet<string>;
  /** Why they may have further groups. A negated group condition then never allows them. */
  readonly groupsIncomplete?: string;
  readonly attributes: Attributes;
  readonly email?: string;
  readonly name?: string;
}

// A stranger is an anonymous visitor whom no rule names. What strangers are given is open to all but a block list.

/**
 * Nothing is sent to these. They are allocated, since block lists name the reserved and the documentation ranges, but
 * to networks that browse no public sites. They lie far apart, so that a pattern for "all but ours" matches one.
 */
export const STRANGER_ADDRESSES: readonly string[] = ['29.171.44.209', '215.93.57.118', '2608:7c3:5e1a:94d2::6b8f'];

const UNKNOWN_VALUE = 'Qvxz/7.3 Zqvx/4.1';
/** A browser leaves these out when an address is typed, so a rule that allows their absence keeps nobody out. */
const ABOUT_THE_LINK = /^(referer|origin|sec-fetch-.*)$/;

export class Stranger {
  /** Whether a rule has read one of the `negotiated` headers. */
  hasNegotiated = false;
  /** Whether the rules have read anything in which strangers differ. */
  differsFromOthers = false;
  /** What the evaluation gave this stranger, in a form that can be compared. */
  given: unknown;

  constructor(
    readonly address: string,
    /** Sends an unknown value where the visitor sent a header, as if a front proxy added it to every request. */
    private readonly sendsUnknownValues: boolean,
    /** The lower-case names of the headers that are as the visitor sent them. */
    private readonly negotiated: readonly string[],
  ) {}

  /** The stranger's own value for a header, given the visitor's. */
  header(name: string, visitors: string | undefined, holdsAddress: boolean): string | undefined {
    if (visitors !== undefined && this.negotiated.includes(name)) {
      this.hasNegotiated = true;
      return visitors;
    }
    // Block lists name the empty user agent.
    if (name === 'user-agent') return UNKNOWN_VALUE;
    if (visitors === undefined || name === 'x-forwarded-proto') return visitors;
    if (ABOUT_THE_LINK.test(name)) return undefined;
    this.differsFromOthers = true;
    if (holdsAddress) return this.address;
    return this.sendsUnknownValues ? UNKNOWN_VALUE : undefined;
  }
}

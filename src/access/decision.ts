import type { IncomingHttpHeaders } from 'node:http';
import type { MountSettings } from '../config/settings.js';
import type { Person } from '../identity/person.js';
import type { Target } from '../http/target.js';
import type { HtaccessTree } from '../apache/contract.js';
import type {
  Authentication,
  ErrorDocument,
  RequestDirectives,
  ResponseDirectives,
  Resource,
} from '../apache/resources.js';
import type { ServedRoot } from './served-root.js';
import type { Source } from '../text/source.js';

/** How the person signed in. */
export interface Assurance {
  /** Milliseconds since a password was demanded and typed, if it ever was in this session. */
  readonly passwordAge?: () => number;
  /** The multi-factor method and SFU handlers that their last sign-in asked for. */
  readonly askedMethod?: string;
  readonly askedHandlers?: readonly string[];
}

export interface AccessRequest {
  readonly method: string;
  readonly target: Target;
  readonly origin: URL;
  readonly headers: IncomingHttpHeaders;
  readonly address: string;
  readonly person: Person | undefined;
  readonly assurance: Assurance;
  /** For an `ErrorDocument` or a script's local redirect: the status of the request that led to it. */
  readonly redirectStatus?: number;
  /** Collects every configuration line that affects the decision. */
  readonly trace?: Source[];
}

/** What to ask of the login server. */
export interface LoginMode {
  /** Demand the password, even from someone who has a single sign-on session. */
  readonly renew?: boolean;
  /** Show no login form, and return with or without an identity: CAS's `gateway`, or `prompt=none`. */
  readonly gateway?: boolean;
  readonly authnMethod?: string;
  /** The authentication handlers that SFU's CAS takes in its `allow=` parameter. */
  readonly handlers?: readonly string[];
}

export interface Mount {
  readonly settings: MountSettings;
  readonly tree: HtaccessTree | undefined;
  readonly root: ServedRoot | undefined;
}

export interface Allowed {
  readonly kind: 'allow';
  readonly because: Source;
  readonly mount: Mount;
  /** Another visitor might get a different response, so no shared cache may store this one. */
  readonly restricted: boolean;
  /** By `allow: optional` or `CASGateway`: a visitor with no session first gets one gateway login (`prompt=none`). */
  readonly optional: boolean;
  /** What to send, run or proxy to. Absent for the mount's own `upstream`. A file has its symbolic links resolved. */
  readonly resource?: Resource;
  readonly responseDirectives?: ResponseDirectives;
  readonly requestDirectives?: RequestDirectives;
  /** Present where a YAML rule or a `Require` line asked for a user. */
  readonly authentication?: Authentication;
  readonly errorDocuments?: ReadonlyMap<number, ErrorDocument>;
  readonly userHeader?: string;
  readonly usedBasic: boolean;
  /** The path in WebDAV's `Destination` header, which is allowed too. */
  readonly destination?: Target;
}

export interface Refused {
  readonly kind: 'refuse';
  readonly because: Source;
  readonly status: number;
  readonly document?: ErrorDocument;
  readonly responseDirectives?: ResponseDirectives;
}

export type Denied =
  | Refused
  | { readonly kind: 'sign-in'; readonly because: Source; readonly mode: LoginMode }
  | { readonly kind: 'ask-password'; readonly because: Source; readonly realm: string }
  | {
      readonly kind: 'redirect';
      readonly because: Source;
      readonly status: number;
      readonly location: string;
      readonly responseDirectives?: ResponseDirectives;
    };

export type Decision = Allowed | Denied;

// The Apache engine: parses Apache's directives and evaluates requests against them. This file and resources.ts are its
// interface; directives.ts lists the directives, and htaccess/process-request.ts runs the phases.
import type { IncomingHttpHeaders } from 'node:http';
import type { HtaccessOptions } from '../config/schema/htaccess.js';
import type { UpstreamAddress } from '../config/schema/upstream-address.js';
import type { Person } from '../identity/person.js';
import type { TriState } from '../identity/sources.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import type { Source } from '../text/source.js';
import type { Resolver } from './authz/dns-cache.js';
import type { LinkFreePath } from './htaccess/disk/link-free-path.js';
import type { SharedByTrees } from './htaccess/shared.js';
import type { ResponseDirectives, RequestDirectives, Authentication, Resource, ErrorDocument } from './resources.js';
import type { ServerConfig } from './server/config.js';

export interface UserDirSettings {
  /** Such as `/home/*` followed by `/public_html`. Absent where a `UserDir` directive says it. */
  readonly root?: string;
  readonly disabled: readonly string[];
  readonly listing: boolean;
  /** `{user}` in a socket's path stands for the home's name. */
  readonly php?: UpstreamAddress;
  readonly cgi?: UpstreamAddress;
}

export interface TreeSettings extends HtaccessOptions {
  /** The folder on disk. It may be missing now and appear later. Absent where `server` maps the URLs. */
  readonly root?: string;
  /** The URL path at which the root is mounted: empty, or like `/manual`. */
  readonly urlPrefix: string;
  /** The site's `directives`. With them, the directory walk starts at `/`, and not at `root`. */
  readonly server?: ServerConfig;
  readonly userDirs?: UserDirSettings;
  /** Further request headers that casgate sets for the app, by lower-case name. Rules never see a client's own. */
  readonly isIdentityHeader?: (name: string) => boolean;
  /** `client_address_header`, in lower case. Rules see the client's real address in it. */
  readonly clientAddressHeader?: string;
  /** Present when casgate serves the files itself; absent in front of an app. */
  readonly serving?: {
    /** What the root inherits for `DirectoryIndex`, `Options Indexes` and `FallbackResource`. */
    readonly index: readonly string[];
    readonly listing: boolean;
    /** A path below `root`, starting with a slash. */
    readonly fallback?: string;
    readonly php?: UpstreamAddress;
    readonly cgi?: { readonly address: UpstreamAddress; readonly all: boolean };
    readonly wsgi?: UpstreamAddress;
  };
}

/** The cached look-ups behind `Require ldap-…`. Each rejects on failure. */
export interface DirectoryLookups {
  isOneOf(user: string, names: readonly string[]): Promise<TriState>;
  hasDn(user: string, dn: string): Promise<TriState>;
  inGroup(user: string, groupDn: string): Promise<TriState>;
  hasAttribute(user: string, name: string, value: string): Promise<TriState>;
  matchesFilter(user: string, filter: string): Promise<TriState>;
}

export interface TreeServices {
  readonly clock: Clock;
  readonly log: Log;
  readonly directory?: DirectoryLookups;
  /** The system's, unless given. */
  readonly resolver?: Resolver;
  /** Without it, a tree has caches of its own. */
  readonly shared?: SharedByTrees;
}

export interface HtaccessRequest {
  readonly method: string;
  /** The whole URL path, decoded and normalised, at or below `urlPrefix`. */
  readonly path: string;
  /** The same with the client's escapes. */
  readonly rawPath: string;
  /** With its `?`, or empty. */
  readonly search: string;
  /** The site's configured origin that this request came to. */
  readonly origin: URL;
  readonly headers: IncomingHttpHeaders;
  /** The client's address in canonical form. Empty if it is unknown. */
  readonly address: string;
  readonly person: Person | undefined;
  /** `path` is a variant of the client's. Nothing will be served from it, so only access is decided. */
  readonly isVariant?: boolean;
  /** The gateway makes this request in the client's place. Rules see the status as `REDIRECT_STATUS`. */
  readonly redirectStatus?: number;
  /** Collects every line that bears on the decision, for `explain`. */
  readonly trace?: Source[];
}

interface DecisionBase {
  readonly because: Source;
  /** Other URL paths that the request was mapped to. The YAML rules must allow each of them too. */
  readonly mappedPaths: readonly string[];
  /** For a denial, the `Header always` lines. */
  readonly responseDirectives?: ResponseDirectives;
}

export type HtaccessDecision = DecisionBase &
  (
    | {
        readonly kind: 'allow';
        /** Always present when serving, except for a variant. */
        readonly resource?: Resource;
        /** Absent when no directive changes the response. */
        readonly responseDirectives?: ResponseDirectives;
        /** Present for a script, and for an app behind a site with `directives`. */
        readonly requestDirectives?: RequestDirectives;
        readonly authentication?: Authentication;
        /** By status, for the errors of a script's runner or of an app's connection, such as 502. */
        readonly errorDocuments?: ReadonlyMap<number, ErrorDocument>;
        /** Whether another visitor might have been refused, so that no shared cache may store the response. */
        readonly restricted: boolean;
        /** `CASGateway`: an anonymous visitor is first sent through a gateway login. */
        readonly optional: boolean;
        /** `CASRenew`: the person must have typed their password for this session. */
        readonly renew: boolean;
        /** `CASAuthNHeader`, if it is one of `TreeSettings.headers`. */
        readonly userHeader?: string;
        /** Basic authentication allowed this request, so the app must not see its `Authorization` header. */
        readonly usedBasic: boolean;
      }
    | {
        readonly kind: 'sign-in';
        readonly renew: boolean;
        /** The authentication handlers that SFU's CAS takes in its `allow=` parameter. */
        readonly handlers?: readonly string[];
      }
    | { readonly kind: 'ask-password'; readonly realm: string }
    | { readonly kind: 'redirect'; readonly status: number; readonly location: string }
    | {
        readonly kind: 'refuse';
        /** 403 also for files that cannot be understood; 404, 410, 429 and whatever a rewrite rule asks for. */
        readonly status: number;
        readonly document?: ErrorDocument;
        /** SFU's `allow=` items, where signing in with them might change the decision. */
        readonly handlers?: readonly string[];
      }
  );

/** A folder with the .htaccess files in and below it. */
export interface HtaccessTree {
  /** Never throws. Returns a promise only to wait for a password hash, DNS, LDAP, the disk or the scheduler. */
  evaluate(request: HtaccessRequest): HtaccessDecision | Promise<HtaccessDecision>;
  /** The web folder of the home that holds the file, if one does. */
  homeRootOf(file: string): string | undefined;
  /** Takes the `file` of a Resource. Gives nothing if there is a symbolic link between the root and the file. */
  linkFreePath(root: string, file: string, now: number): Promise<LinkFreePath | undefined>;
}

/** Something that `casgate check` reports. */
export interface Finding extends Source {
  readonly severity: 'error' | 'warning';
}

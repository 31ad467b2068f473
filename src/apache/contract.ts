// The Apache engine: parses Apache's directives and evaluates requests against them. This file is its interface;
// directives.ts lists the directives, and htaccess/process-request.ts runs the phases.
import type { IncomingHttpHeaders } from 'node:http';
import type { HtaccessOptions } from '../config/schema/htaccess.js';
import type { UpstreamAddress } from '../config/schema/upstream-address.js';
import type { Person } from '../identity/person.js';
import type { TriState } from '../identity/sources.js';
import type { Clock } from '../telemetry/clock.js';
import type { Log } from '../telemetry/log.js';
import type { Source } from '../text/source.js';
import type { Resolver } from './authz/dns-cache.js';
import type { FileStatus } from './htaccess/disk/file-status.js';
import type { LinkFreePath } from './htaccess/disk/link-free-path.js';
import type { SharedByTrees } from './htaccess/shared.js';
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

export type HeaderList = readonly (readonly [name: string, value: string])[];

/** The effect of the directives on a response's headers. */
export interface ResponseDirectives {
  /**
   * From `AddType`, `ForceType`, `[T=]` and the charset directives: a whole Content-Type, given the usual one. Either is
   * empty for an unknown type. `otherwise` is the result where no such directive applies.
   */
  contentType(usual: string, otherwise?: string): string;
  /** Applies `Header`, `Expires*`, `AddEncoding` and `AddDefaultCharset`. */
  headers(usual: HeaderList, status: number, modifiedAt: number | undefined): HeaderList;
}

/** Where a file may really be, once the symbolic links in its path are resolved. */
export interface Bounds {
  /** The folder that the URL was mapped into, with no slash at the end. */
  readonly root: string;
  /** The URL path of `root`, if it has one. A link inside it is then authorised under its target's URL too. */
  readonly urlPrefix: string | undefined;
  /** The other folders that a link may lead to. */
  readonly linkTargets: readonly string[];
  /** False for a user's web folder, which may itself be a link of its owner's. */
  readonly isRootTrusted: boolean;
}

/** An existing file that a runner is to execute. */
export interface ScriptResource {
  readonly kind: 'script';
  /** Sent as `SCRIPT_FILENAME`. */
  readonly file: string;
  /** The file's own URL path, without path info. */
  readonly path: string;
  readonly bounds: Bounds;
  /** FastCGI for `php` and `cgi`; uwsgi for `wsgi`. */
  readonly runner: UpstreamAddress;
  readonly handler: 'php' | 'cgi' | 'wsgi';
  /** `SCRIPT_NAME`, `PATH_INFO`, `PATH_TRANSLATED`, `DOCUMENT_ROOT` and `CONTEXT_*`, as Apache sets them. */
  readonly pathVariables: HeaderList;
  /** It is in a user's home, so it gets nothing that its owner could replay. */
  readonly isInHome: boolean;
  /** These two are mod_proxy's, for a handler that names its FastCGI server. */
  readonly timeout?: number;
  readonly overridesStatus?: (status: number) => boolean;
}

/** One server behind a `ProxyPass`. */
export interface ProxyMember {
  readonly address: UpstreamAddress;
  readonly secret?: string;
  /** In milliseconds. */
  readonly timeout?: number;
  /** `ProxyIOBufferSize`: the largest AJP packet, in bytes. */
  readonly packetSize?: number;
  /** Its share of a balancer's requests. Default: 1. */
  readonly loadFactor?: number;
  /** From `lbset` and hot standby: it gets requests only while all of a lower rank are down. Default: 0. */
  readonly rank?: number;
  /** The end of the IDs of the sessions that it holds. */
  readonly route?: string;
  /** `redirect`: the route that takes its sessions while it is down. */
  readonly fallbackRoute?: string;
  /** The protocol that a client may switch to, in lower case, or `*` for any. Empty for none. Default: any. */
  readonly upgrade?: string;
  /** The request had a part in the address, so there may be any number of these. */
  readonly isComputed?: boolean;
}

/** A balancer's `stickysession`. */
export interface StickySession {
  readonly cookie: string;
  /** In the path or the query. */
  readonly parameter: string;
  readonly endsAtSemicolon: boolean;
  /** What stands before the route. If it is empty, the whole ID is the route. */
  readonly separator: string;
  readonly failsOver: boolean;
}

/** From the `SSLProxy*` directives. The same settings are the same object. */
export interface ProxyTls {
  readonly checks: { readonly chain: boolean; readonly name: boolean; readonly expiry: boolean };
  /** Both in PEM form. The second has its key too. */
  readonly authorities?: string;
  readonly clientCertificate?: string;
}

/** Where `ProxyPass`, `ProxyPassMatch` or `[P]` sends a request. */
export interface ProxyResource {
  readonly kind: 'proxy';
  /** One, or a balancer's. For a `ProxyPass` it is the same list each time. */
  readonly members: readonly ProxyMember[];
  /** Escaped. It follows the member's `basePath`. */
  readonly upstreamPath: string;
  readonly preserveHost: boolean;
  /** `ProxyAddHeaders`. Default: true. */
  readonly addsHeaders?: boolean;
  /** `ProxyErrorOverride`: the app's responses with these statuses give way to the site's error documents. */
  readonly overridesStatus?: (status: number) => boolean;
  /** The variable `proxy-sendcl`: the app reads no chunked body. */
  readonly needsBodyLength?: boolean;
  readonly via?: 'off' | 'on' | 'full' | 'block';
  readonly stickySession?: StickySession;
  /** By the chosen member's route, in place of the decision's. `changed` is for a client that did not ask for it. */
  readonly routedDirectives?: ReadonlyMap<string, Readonly<Record<'kept' | 'changed', ResponseDirectives | undefined>>>;
  /** Present for https. */
  readonly tls?: ProxyTls;
  /** From `ProxyPassReverse`, `ProxyPassReverseCookiePath` and `ProxyPassReverseCookieDomain`. */
  readonly reverse: Readonly<
    Record<'locations' | 'cookiePaths' | 'cookieDomains', readonly (readonly [upstream: string, site: string])[]>
  >;
}

/** The effect of the directives on the request that a script or an app gets. */
export interface RequestDirectives {
  /** From `SetEnv`, `SetEnvIf`, `[E=]` and internal redirects. An .htaccess file's forbidden names are left out. */
  readonly variables: HeaderList;
  /** Without its `?`. Absent while it is the client's own. */
  readonly query?: string;
  /** `CGIPassAuth`: a script gets the `Authorization` header. */
  readonly passesAuthorization: boolean;
  /** `LimitRequestBody`. A stated length has been checked already. */
  readonly maxBodyBytes?: number;
  /** Applies `RequestHeader`. */
  readonly headers?: (usual: HeaderList) => HeaderList;
}

/** Present where a rule asked for a user: the source of `REMOTE_USER` and `AUTH_TYPE`. */
export interface Authentication {
  readonly authType: string;
  /** An account of a password file. Absent for the signed-in person. */
  readonly account?: string;
  /** The rule applied before an internal redirect and not after it, so the name is `REDIRECT_REMOTE_USER`. */
  readonly isRedirected?: boolean;
}

/** What to serve, once index files, rewrites and fallbacks are resolved. */
export type Resource =
  | ScriptResource
  | ProxyResource
  | {
      readonly kind: 'file';
      readonly file: string;
      readonly path: string;
      readonly bounds: Bounds;
      /** No directive treats such files as scripts, so a name such as `lesson.py` does not mark source code. */
      readonly isNoScript?: true;
      /** From a `stat` in the last second, which follows links. An unchanged file gives the same Resource. */
      readonly stats?: FileStatus;
      /** `file` before symbolic links were resolved, if that differs. */
      readonly asRequested?: string;
    }
  | {
      readonly kind: 'listing';
      readonly folder: string;
      readonly path: string;
      readonly bounds: Bounds;
      /** `folder` before symbolic links were resolved. */
      readonly asRequested?: string;
      hides(name: string): boolean | Promise<boolean>;
    };

export type ResourceOnDisk = Exclude<Resource, ProxyResource>;

/** From `ErrorDocument`. The gateway authorises a `path` like any other request before it serves it. */
export type ErrorDocument =
  { readonly text: string } | { readonly path: string; readonly query?: string } | { readonly url: string };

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

// What an allowed request leads to, and what the directives change in it and in its response. The back ends take these.
import type { UpstreamAddress } from '../config/schema/upstream-address.js';
import type { FileStatus } from './htaccess/disk/file-status.js';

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

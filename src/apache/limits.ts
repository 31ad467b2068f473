/** How long a file's cached status is trusted, in milliseconds. */
export const FRESH_FOR = 950;

export const MAX_HTACCESS_BYTES = 256 * 1024;
/** What one .htaccess file may take in memory. */
export const MAX_PARSED_BYTES = 40 * 1024 * 1024;
/** Password and group files. */
export const MAX_AUTH_FILE_BYTES = 2 * 1024 * 1024;
/** A text `RewriteMap`. */
export const MAX_MAP_BYTES = 4 * 1024 * 1024;
/** What directives add to a script's variables. */
export const MAX_VARIABLE_BYTES = 64 * 1024;
/** The files that one request may need, together. A byte of .htaccess counts as four, being slower to parse. */
export const MAX_BYTES_PER_REQUEST = 5 * 1024 * 1024;
/** Apache's own limit for .htaccess files. */
export const MAX_LINE_LENGTH = 8190;
/** Sections, and brackets in a pattern or expression. */
export const MAX_NESTING = 32;
/** Redirects, headers and the like in one section. */
export const MAX_LIST_ITEMS = 10_000;
export const MAX_FOLDER_DEPTH = 128;
/** Apache's LimitInternalRecursion. */
export const MAX_INTERNAL_REDIRECTS = 10;
export const MAX_EXPANSION_LENGTH = 32_768;
/** The results from DNS, LDAP or a password hash that one request may wait for. */
export const MAX_LOOKUPS = 32;
export const MAX_STEPS = 3_000_000;

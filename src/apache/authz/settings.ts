import { Setting } from '../section.js';

export const AUTH_TYPE = new Setting<string>();
export const AUTH_NAME = new Setting<string>();
export const AUTH_USER_FILE = new Setting<string>();
export const AUTH_GROUP_FILE = new Setting<string>();
export const AUTH_MERGING = new Setting<AuthMerging>();
export const FORBID_ON_FAILURE = new Setting<boolean>();
/** The first provider of `AuthBasicProvider` that casgate lacks. */
export const MISSING_BASIC_PROVIDER = new Setting<string | undefined>();
export const CAS_AUTH_TYPE = new Setting<'cas' | 'basic' | 'both'>();
export const CAS_RENEW = new Setting<string | undefined>();
export const CAS_GATEWAY = new Setting<string | undefined>();
export const CAS_AUTHN_HEADER = new Setting<string | undefined>();

export type AuthMerging = 'off' | 'and' | 'or';

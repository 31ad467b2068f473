/** Marks casgate's access tokens, so that even a dead one is kept from the app while the app's own pass. */
export const BEARER_PREFIX = 'casgate_';

/** The session token in an `Authorization` header, if it is one of casgate's. */
export const bearerToken = (header: string): string | undefined => /^Bearer\s+casgate_(.*)$/i.exec(header)?.[1];

/** Marks casgate's access tokens, so that even an expired one is kept from the app, while the app's own are forwarded. */
export const BEARER_PREFIX = 'casgate_';

/** The session token in an `Authorization` header, if it is one of casgate's. */
export const bearerToken = (header: string): string | undefined => /^Bearer\s+casgate_(.*)$/i.exec(header)?.[1];

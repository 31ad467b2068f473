import { parseSettings } from '../../dist/config/load.js';

const CAS = { url: 'https://cas.example.edu/cas' };

/** The settings of one site with these keys, at https://www.example.edu. */
export function settingsOf(site, top = {}) {
  const sites = [{ url: 'https://www.example.edu', root: '/srv/www', ...site }];
  return parseSettings(JSON.stringify({ cas: CAS, sites, ...top }, null, 2), 'casgate.yaml');
}

/** The errors that such a site gets, or nothing. */
export function errorsOf(site, top) {
  try {
    return void settingsOf(site, top);
  } catch (error) {
    return error.message;
  }
}

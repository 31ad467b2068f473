// `casgate check --online`: probes each server that the configuration names, and says what to fix.
import type { Settings, SiteSettings } from '../../config/settings.js';
import { Directory } from '../../identity/directory/directory.js';
import { probeOAuth2 } from '../../login/oauth2/probe.js';
import { HttpError } from '../../http/http-error.js';
import { describeError } from '../../text/describe-error.js';
import { randomToken } from '../../text/secrets.js';
import { commandServices, withStore } from '../with-store.js';
import { findLoops } from './loops.js';
import { probeCas } from './probe-cas.js';
import { runnerProbes } from './probe-runner.js';
import { upstreamProbe } from './probe-upstream.js';
import { adviceFor, type Probe } from './probe.js';
import type { CheckFinding, Report } from './report.js';

const MAX_CONCURRENT_PROBES = 8;

export async function checkOnline(settings: Settings): Promise<Report> {
  const probes = [storeProbe(settings), ...settings.sites.flatMap(siteProbes), ...settings.sites.flatMap(runnerProbes)];
  const reports: Report[] = [];
  while (probes.length > 0) reports.push(...(await Promise.all(probes.splice(0, MAX_CONCURRENT_PROBES).map(runProbe))));
  // Sites that share a server report the same findings, so duplicates are dropped.
  const findings = [...findLoops(settings), ...reports.flatMap((report) => report.findings)];
  return {
    findings: findings.filter((one, index) => findings.findIndex(({ message }) => message === one.message) === index),
    reached: [...new Set(reports.flatMap(({ reached = [] }) => reached))],
  };
}

async function runProbe(probe: Probe): Promise<Report> {
  const { name, place, run } = probe;
  const finding = (severity: CheckFinding['severity'], text: string): CheckFinding => {
    return { severity, file: place.file, line: place.line, message: text.startsWith(name) ? text : `${name}: ${text}` };
  };
  try {
    return { findings: ((await run()) ?? []).map((text) => finding('warning', text)), reached: [name] };
  } catch (error) {
    const reason = (error instanceof HttpError ? error.reason : describeError(error)).trim().replace(/\.$/, '');
    return { findings: [finding('error', `${reason}. ${adviceFor(reason, probe)}`)] };
  }
}

const storeProbe = (settings: Settings): Probe => ({
  // The whole URL may hold a password.
  name: settings.store ? `Redis at ${new URL(settings.store.url).host}` : `The store in ${settings.data_dir}`,
  place: { file: settings.file },
  caKey: 'store.ca_file',
  advice: settings.store
    ? 'Check store.url and store.password, and that this Redis takes writes.'
    : 'Check data_dir, its owner and the free space on its disk.',
  run: () =>
    withStore(settings, async (store) => {
      const entry = { table: 'locks', key: `check ${randomToken()}` } as const;
      await store.commit({ write: [{ ...entry, value: '', expiresAt: Date.now() + 60_000 }] });
      await store.commit({ write: [{ ...entry, value: undefined }] });
    }),
});

function siteProbes({ id, url, place, cas, oauth2, ldap, mounts }: SiteSettings): Probe[] {
  const probes: (Probe | undefined)[] = [
    cas && {
      name: `CAS at ${cas.url.origin}${cas.url.pathname}`,
      place,
      caKey: 'cas.ca_file',
      advice: 'Check cas.url, which ends before /login, and that the server speaks cas.protocol.',
      run: () => probeCas(cas, url.href),
    },
    oauth2 && {
      name: `The OAuth2 server of ${id}`,
      place,
      caKey: 'oauth2.ca_file',
      advice: 'Check the oauth2 section.',
      run: () => probeOAuth2(oauth2),
    },
    ldap && {
      name: `The directory of ${id}`,
      place,
      caKey: 'ldap.ca_file',
      advice: 'Check the ldap section.',
      run: () => new Directory(ldap, commandServices).probe(),
    },
    ...mounts.flatMap((mount) => mount.upstream?.map((address) => upstreamProbe(address, mount, url))),
  ];
  return probes.filter((probe) => probe !== undefined);
}

import type { Command } from 'commander';
import { checkSite } from '../access/check-site.js';
import { loadSettings } from '../config/load.js';
import { ConfigError, formatProblem } from '../config/problem.js';
import { systemClock } from '../telemetry/clock.js';
import { createLog } from '../telemetry/log.js';
import type { Report } from './check/report.js';
import { configOption, jsonOption } from './options.js';
import { pluralise, printable } from './terminal.js';

interface Options {
  readonly config: string;
  readonly json?: boolean;
  readonly strict?: boolean;
  readonly online?: boolean;
}

export function define(command: Command): void {
  command
    .addOption(configOption())
    .addOption(jsonOption())
    .option('--strict', 'exit 1 for warnings too')
    .option('--online', 'also try the login server, the store, the directory and each upstream')
    .action(async (options: Options) => printReport(await check(options), options));
}

async function check({ config, online }: Options): Promise<Report> {
  try {
    const services = { clock: systemClock, log: createLog({ level: 'silent', format: 'json' }) };
    const settings = loadSettings(config);
    const ldap = settings.sites.some((site) => site.ldap)
      ? await import('../identity/directory/directory.js')
      : undefined;
    const findings = [
      ...settings.warnings.map(({ file, line, message }) => ({ severity: 'warning' as const, file, line, message })),
      ...settings.sites
        .flatMap((site) =>
          checkSite(site, { ...services, directory: site.ldap && ldap && new ldap.Directory(site.ldap, services) }),
        )
        .map(({ severity, file, line, text }) => ({ severity, file, line, message: text })),
    ];
    if (!online) return { findings };
    const probed = await (await import('./check/online.js')).checkOnline(settings);
    return { ...probed, findings: [...findings, ...probed.findings] };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return { findings: error.problems.map((problem) => ({ severity: 'error', ...problem })) };
  }
}

function printReport({ findings, reached }: Report, { config, json, strict }: Options): void {
  const errors = findings.filter(({ severity }) => severity === 'error').length;
  const warnings = findings.length - errors;
  const ok = errors === 0 && !(strict && warnings > 0);
  process.exitCode = ok ? 0 : 1;
  if (json) return console.log(JSON.stringify({ ok, findings, reached }, undefined, 2));

  for (const name of reached ?? []) console.log(`${name} answers.`);
  for (const finding of findings) {
    const message = finding.severity === 'warning' ? `warning: ${finding.message}` : finding.message;
    console.log(printable(formatProblem({ ...finding, message })));
  }
  console.log(
    findings.length === 0
      ? `${config} is in order.`
      : `${pluralise(errors, 'error')}, ${pluralise(warnings, 'warning')}.`,
  );
}

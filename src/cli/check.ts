import type { Command } from 'commander';
import { checkSite } from '../access/check-site.js';
import { loadSettings } from '../config/load.js';
import { ConfigError, formatProblem } from '../config/problem.js';
import { systemClock } from '../telemetry/clock.js';
import { createLog } from '../telemetry/log.js';
import type { Report } from './check/report.js';
import { configOption, jsonOption } from './options.js';
import { counted, printable } from './terminal.js';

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
    .action(async (options: Options) => report(await check(options), options));
}

async function check({ config, online }: Options): Promise<Report> {
  try {
    const services = { clock: systemClock, log: createLog({ level: 'silent', format: 'json' }) };
    const settings = loadSettings(config);
    const findings = [
      ...settings.warnings.map(({ file, line, message }) => ({ severity: 'warning' as const, file, line, message })),
      ...settings.sites
        .flatMap((site) => checkSite(site, services))
        .map(({ severity, file, line, text }) => ({ severity, file, line, message: text })),
    ];
    if (!online) return { findings };
    const tried = await (await import('./check/online.js')).checkOnline(settings);
    return { ...tried, findings: [...findings, ...tried.findings] };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return { findings: error.problems.map((problem) => ({ severity: 'error', ...problem })) };
  }
}

function report({ findings: results, reached }: Report, { config, json, strict }: Options): void {
  const errors = results.filter(({ severity }) => severity === 'error').length;
  const warnings = results.length - errors;
  const ok = errors === 0 && !(strict && warnings > 0);
  process.exitCode = ok ? 0 : 1;
  if (json) return console.log(JSON.stringify({ ok, findings: results, reached }, undefined, 2));

  for (const name of reached ?? []) console.log(`${name} answers.`);
  for (const result of results) {
    const message = result.severity === 'warning' ? `warning: ${result.message}` : result.message;
    console.log(printable(formatProblem({ ...result, message })));
  }
  console.log(
    results.length === 0 ? `${config} is in order.` : `${counted(errors, 'error')}, ${counted(warnings, 'warning')}.`,
  );
}

// Logs, audit events and Prometheus metrics, and the clock that the other folders are given.
import { pino } from 'pino';
import { isRecord } from '../text/is-record.js';
import { LineOutput } from './log-output.js';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

type Write = (fields: object, message: string) => void;

export interface Log extends Record<Exclude<LogLevel, 'silent'>, Write> {
  /** Writes a line of another format as it is, at level `info`. */
  plain(line: string): void;
}

export interface LogOptions {
  level: LogLevel;
  format: 'auto' | 'json' | 'text';
}

export interface ProcessLog extends Log {
  /** Writes what is still buffered. */
  flush(): void;
  /** Resolves when the reader has taken every line, or after a time limit. */
  finish(): Promise<void>;
  configure(options: LogOptions): void;
  /** Passes on whole lines that another process has formatted. */
  relay(lines: string): void;
}

export const usesTextFormat = (format: LogOptions['format']): boolean =>
  format === 'text' || (format === 'auto' && process.stdout.isTTY);

/** JSON lines on standard output, or readable ones where that is a terminal. */
export function createLog({ level, format }: LogOptions): ProcessLog {
  let readable = usesTextFormat(format);
  const output = new LineOutput(process.stdout, (count) =>
    logger.error({ count }, 'log lines were lost: their reader is too slow'),
  );
  const write = (line: string): void => output.write(readable ? toReadable(line) : line);
  const formatters = { level: (label: string) => ({ level: label }) };
  const logger = pino({ level, base: null, formatters, timestamp: pino.stdTimeFunctions.isoTime }, { write });
  return {
    debug: (fields, message) => logger.debug(fields, message),
    info: (fields, message) => logger.info(fields, message),
    warn: (fields, message) => logger.warn(fields, message),
    error: (fields, message) => logger.error(fields, message),
    plain: (line) => void (logger.isLevelEnabled('info') && output.write(`${line}\n`)),
    flush: () => output.flush(),
    finish: () => output.finish(),
    relay: (lines) => output.write(lines),
    configure(options) {
      logger.level = options.level;
      readable = usesTextFormat(options.format);
    },
  };
}

function toReadable(line: string): string {
  const entry: unknown = JSON.parse(line);
  if (!isRecord(entry)) throw new TypeError('a log line is not a JSON object');
  const { time, level, msg, ...fields } = entry;
  const show = (value: unknown): string =>
    typeof value === 'string' && /^[!#-~]+$/.test(value) ? value : JSON.stringify(value);
  const pairs = Object.entries(fields).map(([name, value]) => ` ${name}=${show(value)}`);
  const text = `${String(time).slice(11, 19)} ${String(level).toUpperCase().padEnd(5)} ${String(msg)}${pairs.join('')}`;
  return `${text.replace(/\p{Cc}/gu, encodeURIComponent)}\n`;
}

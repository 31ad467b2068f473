import { createReadStream } from 'node:fs';
import type { ImportOptions } from '../../identity/accounts/import/import-accounts.js';
import { MAX_IMPORT_BYTES } from '../../identity/accounts/import/read-file.js';
import type { CommonOptions, AccountsContext } from './with-accounts.js';

export type ImportFileOptions = CommonOptions & Omit<ImportOptions, 'onProgress'>;

const ROWS_BETWEEN_REPORTS = 10_000;

export async function importFile(context: AccountsContext, file: string, options: ImportFileOptions): Promise<void> {
  const { dryRun = false, encoding, ignore } = options;
  const summary = await context.accounts.import(await readUpToLimit(file), context.rules, {
    dryRun,
    encoding,
    ignore,
    onProgress,
  });
  if (!dryRun) context.audit('accounts-imported', { file, ...summary });
  const counts = `${summary.added} added, ${summary.updated} updated, ${summary.unchanged} unchanged.`;
  const sentence = dryRun ? `Dry run, so nothing was written. It would give: ${counts}` : counts;
  console.log(options.json ? JSON.stringify({ ...summary, dry_run: dryRun }) : sentence);
}

const onProgress: ImportOptions['onProgress'] = (step, rows) => {
  const isDue = step === 'saving' ? rows >= ROWS_BETWEEN_REPORTS : rows % ROWS_BETWEEN_REPORTS === 0;
  if (isDue) console.error(`${step} ${rows.toLocaleString('en')} rows`);
};

/** Stops just past the limit, which the import then reports. */
async function readUpToLimit(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) {
      if (!Buffer.isBuffer(chunk)) throw new TypeError('the stream gave text instead of bytes');
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_IMPORT_BYTES) break;
    }
  } catch (cause) {
    throw new Error(`Cannot read ${file}`, { cause });
  }
  return Buffer.concat(chunks);
}

const MAX_COLUMN_WIDTH = 40;

/** Percent-encodes the characters in untrusted text that a terminal would act on or hide. */
export const printable = (text: string): string => text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, encodeURIComponent);

/** JSON that is safe for a terminal: `JSON.stringify` alone does not escape the control characters above U+007E. */
export const printableJson = (value: unknown, indent?: number): string =>
  JSON.stringify(value, undefined, indent).replace(
    /[\x7f-\x9f]/g,
    (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
  );

export const pluralise = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;

/** Rows in aligned columns. A very long cell pushes only its own row out of line. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    row.forEach(
      ({ length }, column) => (widths[column] = Math.max(widths[column] ?? 0, Math.min(length, MAX_COLUMN_WIDTH))),
    );
  }
  const align = (row: string[]): string => widths.map((width, column) => (row[column] ?? '').padEnd(width)).join('  ');
  return cells.map((row) => align(row).trimEnd()).join('\n');
}

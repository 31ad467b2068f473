// Upper estimates of the memory that parsed directives take. A test compares them with the heap for many kinds of file.

const LINE_BYTES = 250;
/** For directives that make more than one object. */
const EXTRA_BYTES: Partial<Record<string, number>> = {
  rewriterule: 450,
  rewritecond: 400,
  require: 520,
  header: 300,
};
const SECTION_BYTES = 1100;
const WORD_BYTES = 150;
/** A variable, a back-reference, an escape or a flag. */
const PART_BYTES = 120;

/** Patterns and expressions are counted where they are compiled. */
export function bytesOfDirective(name: string, args: string): number {
  let bytes = LINE_BYTES + (name.startsWith('<') ? SECTION_BYTES : (EXTRA_BYTES[name] ?? 0)) + args.length * 2;
  for (const character of args) {
    if (' \t\f\v"\''.includes(character)) bytes += WORD_BYTES;
    else if ('%$\\},=:'.includes(character)) bytes += PART_BYTES;
  }
  return bytes;
}

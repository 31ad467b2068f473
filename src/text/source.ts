/** The line of configuration that caused a decision. */
export interface Source {
  readonly file: string;
  /** Absent where no single line is the cause: a default, or a file that cannot be read. */
  readonly line?: number;
  /** That line's text, or a sentence saying what happened. */
  readonly text: string;
}

export const formatLocation = ({ file, line }: Source): string => (line === undefined ? file : `${file}:${line}`);

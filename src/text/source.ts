/** The line that a decision rests on. */
export interface Source {
  readonly file: string;
  /** Absent where no one line is to blame: a default, or a file that cannot be read. */
  readonly line?: number;
  /** That line's text, or a sentence saying what happened. */
  readonly text: string;
}

export const whereIs = ({ file, line }: Source): string => (line === undefined ? file : `${file}:${line}`);

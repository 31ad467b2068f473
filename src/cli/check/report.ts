import type { Problem } from '../../config/problem.js';

export interface CheckFinding extends Problem {
  readonly severity: 'error' | 'warning';
}

/** What `casgate check` prints. */
export interface Report {
  readonly findings: readonly CheckFinding[];
  /** The servers that responded as they should. */
  readonly reached?: readonly string[];
}

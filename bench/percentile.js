/** By nearest rank. Zero where there are no values. */
export const p99 = (values) => Float64Array.from(values).sort()[Math.ceil(0.99 * values.length) - 1] ?? 0;

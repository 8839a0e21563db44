/** What the documents of one file have used so far. They share the file's limits. */
export interface Budget {
  readonly maxBytes: number;
  tokens: number;
  /** The size of what the aliases stand for. */
  expandedBytes: number;
}

/** The budget of a file that has not been read yet. */
export function newBudget(maxBytes: number): Budget {
  return { maxBytes, tokens: 0, expandedBytes: 0 };
}

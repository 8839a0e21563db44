/** The bytes under a key at one time. Boxes remember what they made of it by its identity. */
export interface Content {
  readonly bytes: Uint8Array | undefined;
  /** Until this time on the monotonic clock, it may be an editor's half-finished save. */
  readonly settlesAt?: number;
  /** For content not yet committed: where to keep the damaged bytes that it replaces. */
  readonly rescueSuffix?: string | undefined;
  /** Present while it has not been encoded, which reading its `bytes` does too. Gives it encoded. */
  readonly encode?: () => Content;
  /** Set once `encode` has failed. */
  readonly isRefused?: boolean;
  /** Set once a box has found it unreadable or half-finished. */
  isSuspect?: boolean;
}

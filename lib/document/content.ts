/** The bytes under a key at one time. A codec caches their decoded value under this object. */
export interface Content {
  readonly bytes: Uint8Array | undefined;
  /** For a directory's listing, which has no bytes: the names in it, if they are known. */
  readonly names?: readonly string[] | undefined;
  /** Until this time on the monotonic clock, it may be an editor's half-finished save. */
  readonly settlesAt?: number | undefined;
  /** For content not yet committed: the suffix for a copy of the damaged bytes that it replaces. */
  readonly rescueSuffix?: string | undefined;
  /**
   * Set if the value has not been encoded yet. It returns the encoded content. Reading `bytes`
   * calls it.
   */
  readonly encode?: () => Content;
  /** Set once a box has found it unreadable or half-finished. */
  isUnreadable?: boolean;
}

/** The version that a file records, and the migrations that it still needs. */
import { INTERNAL } from './keys.js';
import { semver } from './packages.cjs';
import type { Settings } from './types.js';

const NEVER_MIGRATED = '0.0.0';

interface Internal {
  migrations?: { version?: string };
}

export function versionOf(settings: Settings): string {
  return (settings[INTERNAL] as Internal | undefined)?.migrations?.version ?? NEVER_MIGRATED;
}

export function recordVersion(settings: Settings, version: string): void {
  const internal = settings[INTERNAL] as Internal | undefined;
  settings[INTERNAL] = { ...internal, migrations: { ...internal?.migrations, version } };
}

const isRange = (version: string) => semver().clean(version) === null;

export function isAtVersion(recorded: string, target: string): boolean {
  return !isRange(recorded) && semver().eq(recorded, target);
}

/**
 * Those of `versions` whose migrations take a file from `recorded` to `target`. One for a range
 * runs when the file enters that range.
 */
export function pendingVersions(versions: string[], recorded: string, target: string): string[] {
  const { gt, lte, minVersion, satisfies } = semver();
  // conf leaves a range in the file if the migration after that range's has failed.
  const from = isRange(recorded) ? (minVersion(recorded)?.version ?? recorded) : recorded;
  return versions.filter((version) =>
    isRange(version)
      ? satisfies(target, version) && (recorded === NEVER_MIGRATED || !satisfies(from, version))
      : gt(version, from) && lte(version, target),
  );
}

export function migrationError(version: string, cause: unknown): Error {
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new Error(`The migration to ${version} failed, so the file is unchanged. ${reason}`, {
    cause,
  });
}

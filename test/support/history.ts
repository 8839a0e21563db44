/**
 * Whether the attempts printed by fixtures/programs/history.js have a serial order. One that was
 * rerun counts as a transaction that only read, since even it must not see half a commit.
 */
export function findAnomaly(attempts) {
  const committed = new Set(attempts.filter((each) => each.isCommitted).map((each) => each.id));
  const successors = new Map(attempts.map(({ id }) => [id, []]));
  const overwriters = new Map();
  for (const { id, reads, writes, isCommitted } of attempts) {
    for (const file of isCommitted ? writes : []) {
      const version = `${file} ${reads[file]}`;
      if (overwriters.has(version))
        return `${id} and ${overwriters.get(version)} both replaced ${version}`;
      overwriters.set(version, id);
    }
  }
  for (const { id, reads, isCommitted } of attempts) {
    const writers = Object.values(reads).filter((writer) => writer !== 'start');
    const ghost = writers.find((writer) => !committed.has(writer));
    if (ghost && isCommitted) return `${id} read from ${ghost}, which did not commit`;
    // It ran in a group commit that failed, and told nobody what it saw.
    if (ghost) continue;
    for (const writer of writers) successors.get(writer).push(id);
    for (const [file, writer] of Object.entries(reads)) {
      const next = overwriters.get(`${file} ${writer}`);
      if (next && next !== id) successors.get(id).push(next);
    }
  }

  const waitingFor = new Map(attempts.map(({ id }) => [id, 0]));
  for (const id of [...successors.values()].flat()) waitingFor.set(id, waitingFor.get(id) + 1);
  const order = [...waitingFor.keys()].filter((id) => waitingFor.get(id) === 0);
  for (const id of order) {
    for (const next of successors.get(id)) {
      if (waitingFor.set(next, waitingFor.get(next) - 1).get(next) === 0) order.push(next);
    }
  }
  return order.length < attempts.length
    ? 'the attempts depend on each other in a cycle'
    : undefined;
}

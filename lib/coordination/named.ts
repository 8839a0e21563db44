import { describeKind } from '../base/data.js';
import { usageError } from '../base/errors.js';
import type { TransactionBody, TransactionOptions, Tx } from '../stm/api.js';
import type { Core } from '../stm/core.js';

/** A transaction being put together. Each call gives a new builder, so one can be shared. */
export interface TransactionBuilder<Result> {
  /** Adds a step, which is given what the step before it returned. */
  op<T>(step: (tx: Tx, previous: Result) => ReturnType<TransactionBody<T>>): TransactionBuilder<T>;
  /** The finished transaction. */
  done(): NamedTransaction<Result>;
}

/** Steps that run as one transaction, as often as you like. */
export interface NamedTransaction<Result> {
  /** What error messages and events call it. */
  readonly name: string;
  /** Runs the steps, and resolves to what the last returned. If one throws, none has any effect. */
  execute(options?: TransactionOptions): Promise<Result>;
  /** `execute`, blocking. */
  executeSync(options?: TransactionOptions): Result;
}

type Step = (tx: Tx, previous: unknown) => unknown;

/** The steps of a builder, last first. Builders share the steps that they have in common. */
interface StepList {
  readonly last: Step;
  readonly earlier: StepList | undefined;
}

/** `transaction`, in the instance `core`. */
export function buildTransaction<Result>(
  core: Core,
  name: string,
  steps?: StepList,
): TransactionBuilder<Result> {
  return {
    op(step) {
      if (typeof step !== 'function')
        throw usageError(`op() takes a function, but got ${describeKind(step)}.`);
      return buildTransaction(core, name, { last: step as Step, earlier: steps });
    },
    done() {
      const all: Step[] = [];
      for (let each = steps; each; each = each.earlier) all.push(each.last);
      const body = (tx: Tx) =>
        all.reduceRight<unknown>(
          (previous, step) => tx.nested(() => step(tx, previous)),
          undefined,
        ) as Result;
      return {
        name,
        execute: (options) => core.atomically(body, { name, ...options }),
        executeSync: (options) => core.atomicallySync(body, { name, ...options }),
      };
    },
  };
}

import type { Source } from '../source.js';

/** The sources that one subscription to a derived ref observes. They can change with each read. */
export class ObservedInputs {
  readonly #stops = new Map<Source, () => void>();

  constructor(private readonly observer: () => void) {}

  /** Starts to observe those of `inputs` that are new. */
  add(inputs: ReadonlySet<Source>): void {
    for (const input of inputs)
      if (!this.#stops.has(input)) this.#stops.set(input, input.observe(this.observer));
  }

  /** Stops observing every source that is not one of `inputs`. */
  keepOnly(inputs: ReadonlySet<Source>): void {
    for (const [input, stop] of this.#stops) {
      if (inputs.has(input)) continue;
      this.#stops.delete(input);
      stop();
    }
  }
}

import { isCollection, type Node } from '../tree.js';

/** Tracks the value of each YAML anchor while the document is being edited. */
export class Anchors {
  readonly #changed = new Map<Node, unknown>();

  /** What an alias of `node` now gives, or `undefined` if its anchor is gone. */
  currentValue(node: Node): unknown {
    return this.#changed.has(node) ? this.#changed.get(node) : node.value;
  }

  /** Whether `node` is edited or gone. */
  hasChanged(node: Node): boolean {
    return this.#changed.has(node);
  }

  /** Notes that `node` now means `value`. */
  change(node: Node, value: unknown): void {
    if (node.anchor) this.#changed.set(node, value);
  }

  /** Notes that `node` is gone from the text, with all that is in it. */
  remove(node: Node | undefined): void {
    if (!node) return;
    this.change(node, undefined);
    for (const entry of isCollection(node) ? node.entries : []) {
      this.remove(entry.key);
      this.remove(entry.node);
    }
  }
}

import { asCommonJs } from '../../../lib/base/commonjs.cjs';

let yaml: typeof import('yaml') | undefined;

/** The `yaml` package, loaded when first needed. */
export function loadYaml(): typeof import('yaml') {
  return (yaml ??= asCommonJs(() => require('yaml') as typeof import('yaml')));
}

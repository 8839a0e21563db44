import { asCommonJs } from '../../../lib/base/commonjs.cjs';

// Each package loads when first needed. A literal `require` is synchronous, and bundlers follow it.

/** iconv-lite, for code pages. Node cannot write them, and Node 20 misreads Windows-1252. */
export function loadIconv(): typeof import('iconv-lite') {
  return asCommonJs(() => {
    const iconv = require('iconv-lite') as typeof import('iconv-lite');
    // It requires its tables only when one is first asked for.
    iconv.encodingExists('windows-1252');
    return iconv;
  });
}

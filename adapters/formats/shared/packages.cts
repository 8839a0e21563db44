import { asCommonJs } from '../../../lib/base/workarounds.cjs';

// Each package loads when first needed. A literal `require` is synchronous, and bundlers follow it.

/** iconv-lite, for Windows-1252, which Node 20's `TextDecoder` misreads. */
export function loadIconv(): typeof import('iconv-lite') {
  return asCommonJs(() => {
    const iconv = require('iconv-lite') as typeof import('iconv-lite');
    // It requires its tables only when one is first asked for.
    iconv.encodingExists('windows-1252');
    return iconv;
  });
}

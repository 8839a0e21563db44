/** What the `tfile` command needs besides the public API. It is not an entry of the package. */
export { messageOf } from '../../lib/base/errors.js';
export { FORMAT_NAMES } from '../../lib/ports/format-option.js';
export { FAULTS } from '../../lib/testing/crash.js';
export { formatFor } from '../formats/select.js';

/** What the `tfile` command needs besides the public API. It is not an entry of the package. */
export { FORMAT_NAMES } from '../../lib/ports/format-option.js';
export { formatFor } from '../formats/select.js';

/** What `tfile crash-test` needs besides the public API. It is not an entry of the package. */
export { runToEnd } from '../crash/run.js';

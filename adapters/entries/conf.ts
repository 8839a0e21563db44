/** `tfile-stm/conf`: conf 15's class, on a TFile. */
export { Conf, Conf as default, type Options } from '../conf/conf.js';
export type { Schema } from '../conf/types.js';

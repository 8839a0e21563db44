// TypeScript must find the types of every entry point from a CommonJS file.
import { type TFile, tfile } from 'tfile-stm';
import Conf from 'tfile-stm/conf';
import './typed-entries.cjs';
import './main.cjs';

const file: TFile<{ n: number }> = tfile('unused.json', { default: { n: 0 } });

// @ts-expect-error If the types had not been found, this would be allowed.
export const wrong = () => file.set({ n: 'text' });

// The default import must be the class, both to the compiler and when the program runs.
export const port = (conf: Conf<{ server: { port: number } }>): number => conf.get('server.port');
if (typeof Conf.prototype.get !== 'function') throw new Error('The default import is not Conf.');

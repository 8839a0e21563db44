// TypeScript must find the types of every entry point from a CommonJS file.
import { type TFile, tfile } from 'tfile-stm';
import './typed-entries.cjs';
import './main.cjs';

const file: TFile<{ n: number }> = tfile('unused.json', { default: { n: 0 } });

// @ts-expect-error If the types had not been found, this would be allowed.
export const wrong = () => file.set({ n: 'text' });

export * from '../../lib/box/diff.js';

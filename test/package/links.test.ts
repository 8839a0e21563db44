import { expect } from 'chai';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/processes.js';

const pages = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .map((name) => join(ROOT, 'docs', String(name)))
  .filter((path) => path.endsWith('.md'));

const proseOf = (path) => readFileSync(path, 'utf8').replace(/^ *```[^]*?^ *```/gm, '');

/** The anchors that GitHub gives the headings of a page. */
const anchorsOf = (path) =>
  [...proseOf(path).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

describe('the links in the manual', () => {
  it('all lead to a file, and to a heading if they name one', () => {
    const links = [join(ROOT, 'README.md'), ...pages].flatMap((page) =>
      [...proseOf(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({
        page,
        target: file ? join(dirname(page), file) : page,
        anchor,
      })),
    );
    expect(links).to.have.length.above(100);
    const isBroken = ({ target, anchor }) =>
      !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
    expect(links.filter(isBroken)).to.eql([]);
  });
});

import { expect } from 'chai';
import { parseJson } from '../../../adapters/cli/json.js';
import { patched, problemWith } from '../../../adapters/cli/patch.js';

describe("the command's JSON", () => {
  for (const text of [
    '0.1',
    '1.50',
    '-1E3',
    '0.0',
    '1e21',
    '5e-7',
    '{"a":"1e999\\":","b":[{"a":1}]}',
  ]) {
    it(`takes ${text}`, () => expect(parseJson(text)).to.eql({ value: JSON.parse(text) }));
  }
  for (const text of ['9007199254740993', '[1e999]', '1e-999', '007', '{"a":1,"a":2}', '']) {
    it(`refuses '${text}'`, () => expect(parseJson(text)).to.have.keys('problem'));
  }
});

describe("the command's JSON Patch", () => {
  /** Each operation is `op path argument`, where `.` is the root. */
  function patch(document, ...lines) {
    const operations = lines.map((line) => {
      const [op, path, argument = 'null'] = line.split(' ').map((word) => word.replace(/^\.$/, ''));
      const rest = ['copy', 'move'].includes(op)
        ? { from: argument }
        : { value: JSON.parse(argument) };
      return { op, path, ...rest };
    });
    return JSON.stringify(patched(JSON.parse(document), operations, 'f'));
  }

  for (const [before, after, ...lines] of [
    ['[1]', '[0,1,2]', 'add /- 2', 'add /0 0'],
    ['{}', '{"-":1,"":2,"/~":3}', 'add /- 1', 'add / 2', 'add /~1~0 3'],
    ['1', '{"b":2}', 'replace . {"a":{"b":2}}', 'move . /a', 'move . .'],
    ['[1,[],[]]', '[[],[1]]', 'move /1/0 /0'],
    ['{"a":{}}', '{"a":{},"b":{"c":1}}', 'copy /b /a', 'add /b/c 1'],
    ['{"a":1,"b":2}', '{"b":2}', 'test . {"b":2,"a":1}', 'remove /a'],
    ['{}', '{"__proto__":{"a":1}}', 'add /__proto__ {}', 'add /__proto__/a 1'],
    ['{"constructor":{"a":1}}', '{"constructor":{"a":2}}', 'replace /constructor/a 2'],
  ]) {
    it(`does ${lines.join(', ')}`, () => expect(patch(before, ...lines)).to.equal(after));
  }

  for (const line of [
    ...['add /x/y 1', 'add /a/2 1', 'add /a/01 1', 'add /a/0/x 1', 'add /__proto__/x 1'],
    ...['remove /a/-', 'remove /constructor', 'replace /#a 1', 'copy /b /a/length'],
    ...['test /x null', 'test /a/0 "1"', 'move /a/1 /a/0'],
  ]) {
    it(`refuses ${line}`, () =>
      expect(() => patch('{"a":[1]}', line)).to.throw('nothing was written'));
  }

  it('parses a long string, and leaves deep nesting to the library', () => {
    for (const text of [JSON.stringify('a\n'.repeat(5e6)), '['.repeat(2e4) + ']'.repeat(2e4)])
      expect('value' in parseJson(text)).to.equal(true);
  });

  it('names what is wrong with an operation', () => {
    expect(problemWith(null)).to.include('not an object');
    expect(problemWith({ op: 'add', path: 'a', value: 1 })).to.include('"path"');
    expect(problemWith({ op: 'copy', path: '/a' })).to.include('"from"');
    expect(problemWith({ op: 'move', from: '/a', path: '/a/b' })).to.include('into itself');
    expect(problemWith({ op: 'remove', path: '' })).to.include('whole document');
    expect(problemWith({ op: 'merge', path: '' })).to.include('"op"');
  });
});

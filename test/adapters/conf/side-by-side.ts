/** Runs the same calls on the real conf and on ours, and compares all that a program can see. */
import { expect } from 'chai';
import RealConf from 'conf';
import fs from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import Conf from '../../../adapters/entries/conf.js';

/** This text shows the order of keys and the prototypes, which deep equality would ignore. */
const show = (value) => inspect(value, { depth: null, breakLength: Infinity });

/** The messages are our own, but for those of a schema. So errors are compared by their name. */
function outcomeOf(action) {
  try {
    return show(action());
  } catch (error) {
    return `threw ${/^Config schema violation/.test(error.message) ? error.message : error.name}`;
  }
}

function traceOf(
  Class,
  cwd,
  { options = () => ({}), file, calls = [], watched = [], extend = (Base) => Base },
) {
  const trace = [];
  const log = (...values) => void trace.push(show(values));
  const given = { cwd, ...options(log) };
  fs.rmSync(cwd, { recursive: true, force: true });
  if (file !== undefined) {
    fs.mkdirSync(cwd, { recursive: true });
    fs.writeFileSync(join(cwd, 'config.json'), file);
  }

  // Encrypted bytes are random, so only their length can be compared.
  const contentOf = (name) => {
    const bytes = fs.readFileSync(join(cwd, name));
    return [
      name,
      fs.statSync(join(cwd, name)).mode,
      given.encryptionKey ? bytes.length : `${bytes}`,
    ];
  };
  const step = (label, action) => {
    trace.push(`${label}: ${outcomeOf(action)}`);
    log(fs.existsSync(cwd) ? fs.readdirSync(cwd).map(contentOf) : []);
  };

  let conf;
  step('new', () => (conf = new (extend(Class))(given)).path);
  if (!conf) return trace;
  if (!given.encryptionKey) {
    conf.events.addEventListener('change', () => log('change'));
    conf.onDidAnyChange((...values) => log('any', ...values));
  }
  for (const key of watched) {
    conf.onDidChange(key, function (...values) {
      log(key, this === conf, ...values);
    });
  }
  for (const call of calls) {
    if (typeof call === 'function') step(String(call), () => call(conf, log));
    else step(show(call), () => conf[call[0]](...structuredClone(call.slice(1))));
  }
  step('end', () => (given.encryptionKey ? conf.store : [conf.store, conf.size, [...conf]]));
  return trace;
}

/**
 * Runs `scenario` on both classes in the directory `cwd`, and returns what they both did. A call is
 * a function of the instance, or a method's name followed by its arguments.
 */
export function expectSame(cwd, scenario) {
  const real = traceOf(RealConf, cwd, scenario);
  expect(traceOf(Conf, cwd, scenario)).to.eql(real);
  return real.join('\n');
}

/** The text that conf stores for `value`. */
export const stored = (value) => JSON.stringify(value, null, '\t');

export { Conf, RealConf };

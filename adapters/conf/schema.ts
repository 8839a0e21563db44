import { ajv } from './packages.cjs';
import type { BaseOptions, Settings } from './types.js';

/** The settings do not match the schema. */
export class SchemaViolation extends Error {}

/** A function that fills the schema's defaults into settings, and throws if they are invalid. */
export function validatorFor(options: BaseOptions<Settings>): (settings: unknown) => void {
  const { schema, rootSchema, ajvOptions } = options;
  if (!schema && !rootSchema && !ajvOptions) return () => {};
  if (schema && typeof schema !== 'object')
    throw new TypeError(`The option \`schema\` takes an object, not ${typeof schema}.`);

  const { Ajv2020, addFormats } = ajv();
  const compiler = new Ajv2020({ allErrors: true, useDefaults: true, ...ajvOptions });
  addFormats(compiler);
  const isValid = compiler.compile({ ...rootSchema, type: 'object', properties: schema });
  return (settings) => {
    if (isValid(settings)) return;
    const problems = (isValid.errors ?? []).map(
      (problem) => `\`${problem.instancePath.replace('/', '')}\` ${problem.message ?? ''}`,
    );
    throw new SchemaViolation(`Config schema violation: ${problems.join('; ')}`);
  };
}

/** The values that `reset` and `clear` restore: the schema's, unless `defaults` has its own. */
export function defaultsOf({ schema, defaults }: BaseOptions<Settings>): Map<string, unknown> {
  const ofSchema = Object.entries(schema ?? {})
    .map(([key, rules]) => [key, (rules as { default?: unknown } | null)?.default] as const)
    .filter(([, value]) => value !== undefined);
  const all = Object.entries({ ...Object.fromEntries(ofSchema), ...defaults });
  return new Map(all.filter(([, value]) => value !== undefined));
}

import { z } from 'zod';
import { fileValues } from './schema/files.js';
import { serverKeys } from './schema/server.js';
import { inheritedKeys, siteSchema } from './schema/site.js';
import { section } from './schema/values.js';

type Schema = z.core.JSONSchema.BaseSchema;

/** `${NAME}` may stand for any scalar. */
const FROM_ENVIRONMENT: Schema = { type: 'string', pattern: '\\$\\{\\w+\\}' };

/** The configuration's shape, for editors. It accepts all that casgate does; only casgate checks the values in full. */
export function configurationSchema(): Schema {
  const files = fileValues('.');
  const inherited = inheritedKeys(files);
  const whole = section({ ...serverKeys(files), ...inherited, sites: z.array(siteSchema(files)).min(1) });
  const schema = z.toJSONSchema(whole, { io: 'input', target: 'draft-7', override: listChoices });

  const site = subschema(subschema(schema.properties?.sites).items);
  for (const key of Object.keys(inherited)) {
    for (const { properties } of [schema, site]) makePartial(subschema(properties?.[key]));
  }
  return { title: 'casgate configuration', ...schema };
}

function subschema(value: Schema['items']): Schema {
  if (typeof value !== 'object' || Array.isArray(value)) throw new Error('the JSON Schema lacks an expected subschema');
  return value;
}

/** A default and a site's own section are merged one level deep, so neither needs the required keys by itself. */
function makePartial(schema: Schema): void {
  delete schema.required;
  schema.anyOf?.forEach(makePartial);
}

/** Turns the choices that `oneOf` lists in `examples` into an enumeration, which editors both offer and check. */
function listChoices({ jsonSchema }: { jsonSchema: Schema }): void {
  const words = jsonSchema.examples?.map(String);
  if (!words) return;
  // An editor reads `protocol: 2.0` as a number.
  const asNumber: Schema[] = words.some((word) => Number.isFinite(Number(word))) ? [{ type: 'number' }] : [];
  jsonSchema.anyOf = [{ enum: words }, ...asNumber, FROM_ENVIRONMENT];
  delete jsonSchema.examples;
  delete jsonSchema.type;
}

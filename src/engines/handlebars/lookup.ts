import type { EngineSetup } from '../engine.js';
import { isInheritedValue } from '../inherited.js';
import type { Environment } from './syntax.js';

/** Reads a property, if a template may. */
export type LookupProperty = (parent: unknown, name: unknown) => unknown;

/** Returns Handlebars' own rule for a file's lookups, which warns once for the site when it withholds a getter. */
export function createLookup(handlebars: Environment, setup: EngineSetup): (file: string) => LookupProperty {
  const allowed = setup.handlebars?.allowProtoPropertiesByDefault;
  let lookupProperty!: LookupProperty;
  // Handlebars hands the function to helpers only. It stays silent itself once the option is set either way.
  const borrow = (options: { lookupProperty: LookupProperty }): void => void ({ lookupProperty } = options);
  handlebars.compile('{{borrow}}')({}, { helpers: { borrow }, allowProtoPropertiesByDefault: allowed ?? false });
  if (allowed !== undefined) return () => lookupProperty;

  let warned = false;
  return (file) => (parent, name) => {
    const value = lookupProperty(parent, name);
    if (value === undefined && !warned && isInheritedValue(parent, name)) {
      warned = true;
      const advice = 'Set the option handlebars: { allowProtoPropertiesByDefault: true }, or pass a plain object.';
      setup.warn(
        `"${String(name)}" prints nothing, because Handlebars doesn't read a class's getters. ${advice}`,
        file,
      );
    }
    return value;
  };
}

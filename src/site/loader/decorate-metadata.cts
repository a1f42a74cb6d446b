// Compiled decorators call this in place of oxc's own. See classes.ts.
type Type = Function | undefined | { read(): unknown };

function decorateMetadata(key: string, type: Type | Type[]): unknown {
  const { metadata } = Reflect as { metadata?: (key: string, value: unknown) => unknown };
  return metadata?.(key, Array.isArray(type) ? type.map(constructorOf) : constructorOf(type));
}

/** What tsc would have recorded. */
function constructorOf(type: Type): unknown {
  if (typeof type !== 'object') return type;
  try {
    const value = type.read();
    if (typeof value === 'function') return value;
    // An enum is recorded as the type of its members.
    const members = Object.entries(value as object).filter(([name]) => Number.isNaN(Number(name)));
    const kinds = [...new Set(members.map(([, member]) => typeof member))].join();
    return { string: String, number: Number }[kinds] ?? Object;
  } catch {
    // It is only a type, or a class that has yet to be declared.
    return Object;
  }
}

export = decorateMetadata;

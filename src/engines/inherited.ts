/** Whether an object has a value under this key that comes from its class, as a model's getter does. */
export function isInheritedValue(owner: unknown, key: unknown): boolean {
  if (typeof owner !== 'object' || owner === null || typeof key !== 'string') return false;
  if (!(key in owner) || Object.hasOwn(owner, key) || key in Object.prototype) return false;
  try {
    const value: unknown = Reflect.get(owner, key);
    return value != null && typeof value !== 'function';
  } catch {
    return true;
  }
}

const UNSAFE = /[&<>"'`=]/;
/** Up to this length, looking at each character is quicker than starting the RegExp. */
const SHORT = 16;

/** What Handlebars prints for `{{value}}`. */
export function escape(value: unknown): string {
  if (typeof value === 'string') return escapeText(value);
  if (typeof value === 'number') return '' + value;
  if (value == null) return '';
  const safe = value as { toHTML?: () => string };
  return typeof safe.toHTML === 'function' ? safe.toHTML() : escapeText('' + value);
}

function escapeText(text: string): string {
  if (text.length > SHORT && !UNSAFE.test(text)) return text;
  let html = '';
  let copied = 0;
  for (let index = 0; index < text.length; index++) {
    const entity = entityOf(text.charCodeAt(index));
    if (entity === undefined) continue;
    html += text.slice(copied, index) + entity;
    copied = index + 1;
  }
  return copied === 0 ? text : html + text.slice(copied);
}

function entityOf(code: number): string | undefined {
  switch (code) {
    case 0x22:
      return '&quot;';
    case 0x26:
      return '&amp;';
    case 0x27:
      return '&#x27;';
    case 0x3c:
      return '&lt;';
    case 0x3d:
      return '&#x3D;';
    case 0x3e:
      return '&gt;';
    case 0x60:
      return '&#x60;';
    default:
      return undefined;
  }
}

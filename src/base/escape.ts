const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character]!);
}

// oxlint-disable-next-line no-control-regex -- these are the characters in question
const NOT_XML = /[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g;

/** XML has no way to write these, and one of them in a user's text would make a whole feed unreadable. */
export const withoutNonXml = (text: string): string => text.replace(NOT_XML, '\ufffd');

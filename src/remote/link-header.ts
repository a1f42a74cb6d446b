export interface Link {
  target: string;
  /** By lower-case name. One without a value has `''`. */
  params: Map<string, string>;
}

// A target can't hold `<`, so one that is never closed doesn't swallow the next link.
const TARGET = /<([^<>]*)>/g;
const NAME = /\s*;([^=;,<]*)(=\s*)?/y;
// Nor does a quote that is never closed: it only counts as closed where the value could end.
const QUOTED = /"((?:[^"\\]|\\.)*)"(?=\s*(?:[;,<]|$))/sy;
// Podium quotes nothing, as in `media=screen, print`, so a comma ends a bare value only where a link follows.
const BARE = /[^;,]*(?:,(?!\s*[<,]|\s*$)[^;,]*)*/y;

/** Reads a `Link` header (RFC 8288), in linear time. What is malformed is passed over. */
export function parseLinkHeader(header: string): Link[] {
  let position = 0;
  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = position;
    const match = pattern.exec(header);
    if (match) position = pattern.lastIndex;
    return match;
  }
  const takeValue = (): string => take(QUOTED)?.[1]?.replace(/\\(.)/gs, '$1') ?? take(BARE)?.[0].trim() ?? '';

  const links: Link[] = [];
  for (let target = take(TARGET); target; target = take(TARGET)) {
    const params = new Map<string, string>();
    for (let param = take(NAME); param; param = take(NAME)) {
      const name = (param[1] ?? '').trim().toLowerCase();
      const value = param[2] === undefined ? '' : takeValue();
      if (name !== '' && !params.has(name)) params.set(name, value);
    }
    links.push({ target: (target[1] ?? '').trim(), params });
  }
  return links;
}

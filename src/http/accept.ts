/** How much a request wants one media type. */
export interface Preference {
  /** The `q` of the range that decides; 0 if the type is not acceptable. */
  quality: number;
  /** How that range names the type: 2 in full, 1 as `text/*`, and 0 as any type. */
  precision: number;
  /** That range's place in the header. */
  position: number;
}

interface MediaRange {
  type: string;
  quality: number;
  /** Whether it says `charset=utf-8`, which all our answers are in. */
  asksForUtf8: boolean;
  /** Whether it has a parameter that none of our answers has. */
  asksForMore: boolean;
}

const UNACCEPTABLE: Preference = { quality: 0, precision: 0, position: Infinity };

/**
 * Reads an `Accept` header by RFC 9110, section 12.5.1, and gives a preference for each of `types`. Express's
 * `req.accepts` tells only the winner, and finds none for `application/json; version=2`.
 */
export function preferences<const Types extends readonly string[]>(
  accept: string,
  types: Types,
): { [Index in keyof Types]: Preference } {
  const ranges = parse(accept);
  const fitting = ranges.filter(({ asksForMore }) => !asksForMore);
  const strict = types.map((type) => preferenceFor(type, fitting));
  // When nothing fits, a server may answer as it likes. The right type without the parameter is the nearest.
  const found = strict.some(({ quality }) => quality > 0) ? strict : types.map((type) => preferenceFor(type, ranges));
  return found as { [Index in keyof Types]: Preference };
}

/** Positive if `a` is wanted more than `b`, and 0 for a tie. */
export function compare(a: Preference, b: Preference): number {
  return a.quality - b.quality || (a.quality === 0 ? 0 : a.precision - b.precision);
}

/** Whether the type is asked for by name, and not just by a wildcard. */
export function isNamed({ quality, precision }: Preference): boolean {
  return quality > 0 && precision === 2;
}

/** The most specific range that matches decides, even if a wider one has a higher `q`. */
function preferenceFor(type: string, ranges: MediaRange[]): Preference {
  const names = ['*/*', `${type.slice(0, type.indexOf('/'))}/*`, type];
  let best = UNACCEPTABLE;
  let bestRank = -1;
  for (const [position, { type: name, quality, asksForUtf8 }] of ranges.entries()) {
    const precision = names.indexOf(name);
    const rank = precision * 2 + Number(asksForUtf8);
    if (precision === -1 || rank < bestRank || (rank === bestRank && quality <= best.quality)) continue;
    best = { quality, precision, position };
    bestRank = rank;
  }
  return best;
}

function parse(accept: string): MediaRange[] {
  // A quoted value may hold commas and semicolons. Only a plain word in quotes can mean anything to us.
  const unquoted = accept
    .toLowerCase()
    .replace(/"((?:[^"\\]|\\.?)*)"?/g, (_quoted, value: string) => (/^[\w.-]+$/.test(value) ? value : '?'));
  return unquoted.split(',').map(parseRange);
}

function parseRange(text: string): MediaRange {
  const [type = '', ...parameters] = text.split(';');
  const range: MediaRange = { type: type.trim(), quality: 1, asksForUtf8: false, asksForMore: false };
  for (const parameter of parameters) {
    const [name, value = ''] = parameter.split('=').map((part) => part.trim());
    if (name === 'q') range.quality = /^(\d+\.?\d*|\.\d+)$/.test(value) ? Math.min(Number(value), 1) : 1;
    else if (name === 'charset' && /^utf-?8$/.test(value)) range.asksForUtf8 = true;
    else if (name) range.asksForMore = true;
  }
  return range;
}

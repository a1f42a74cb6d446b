import { type Form, isConstrained, type Capture, toText } from './pattern-form.js';
import type { Pattern } from './pattern.js';

/** What a form has between two slashes. */
export interface Segment {
  /** The text before its first capture, in lower case; all of it when it has no capture. */
  lead: string;
  textLength: number;
  captures: Capture[];
}

/** The kinds of segment, most specific first. The end of a form beats only a wildcard, which may be empty. */
const Kind = { literal: 0, constrained: 1, mixed: 2, parameter: 3, end: 4, wildcard: 5 };

/** The first segment is what stands before the first slash: nothing, except in a pattern such as `*`. */
export function segmentsOf({ pieces }: Form): Segment[] {
  let current: Segment = { lead: '', textLength: 0, captures: [] };
  const segments = [current];
  for (const written of pieces) {
    const piece = written.kind === 'capture' && written.isFixed ? toText(written.sample ?? '') : written;
    if (piece.kind === 'capture') {
      current.captures.push(piece);
      continue;
    }
    piece.lowerCase.split('/').forEach((text, index) => {
      if (index > 0) segments.push((current = { lead: '', textLength: 0, captures: [] }));
      if (current.captures.length === 0) current.lead += text;
      current.textLength += text.length;
    });
  }
  return segments;
}

/** Numbers that order forms segment by segment: at the first difference, the lower is the more specific. */
export function rankOf(form: Form, { regexp }: Pattern): number[] {
  const segments = segmentsOf(form).filter(({ captures }, index) => index > 0 || captures.length > 0);
  const ranks = segments.flatMap((segment) => {
    const { captures, textLength } = segment;
    if (captures.length === 0) return [Kind.literal, 0, 0];
    const kind = kindOf(segment, regexp);
    return [kind, -textLength, kind === Kind.wildcard ? 0 : -captures.filter(isConstrained).length];
  });
  // A wildcard's constraint counts last, so that `/:path(.+)` does not hide `/*path/edit`.
  return [...ranks, Kind.end, -segments.flatMap(({ captures }) => captures).filter(isConstrained).length];
}

function kindOf({ captures, textLength }: Segment, regexp: RegExp | undefined): number {
  if (captures.some((capture) => isWildcard(capture, regexp))) return Kind.wildcard;
  if (captures.every(isConstrained)) return Kind.constrained;
  return textLength > 0 || captures.length > 1 ? Kind.mixed : Kind.parameter;
}

/** Whether a capture takes paths of any depth, which `(v1/beta|v2)` and `/^\/(\d+)$/` do not. */
function isWildcard({ crossesSlashes, constraint }: Capture, regexp: RegExp | undefined): boolean {
  if (!crossesSlashes) return false;
  if (constraint === undefined) return true;
  return constraint === regexp
    ? !/^\^.*\$$/.test(regexp.source) || /(?<!\\)\.[*+]/.test(regexp.source)
    : /[*+]/.test(constraint.source);
}

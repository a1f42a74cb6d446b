import type { Place } from './engine.js';
import type { Reference, View } from './html/view.js';

/** What the first argument of one of the page's functions names. */
export type Kind = Reference['kind'] | 'layout';

export interface Call extends Place, Pick<Reference, 'args' | 'moreArgs' | 'wraps'> {
  /** Its first argument, if that is a literal string. */
  spelled: string | undefined;
}

/** What the core needs to know of a view and its partials, in any engine. */
export class Outline implements Omit<View, 'render'> {
  readonly file: string;
  readonly references: Reference[] = [];
  readonly partials: string[] = [];
  mayFillSlots = false;
  hidesBricks = false;
  hidesSource = false;
  printsBlock = false;

  constructor(file: string) {
    this.file = file;
  }

  addCall(kind: Kind, { spelled: name, file, line, args, moreArgs, wraps }: Call): void {
    const reference = { name: name!, line, args, moreArgs };
    this.mayFillSlots ||= kind === 'slot';
    if (kind === 'asset' && name !== undefined) this.references.push({ ...reference, kind, file });
    else if (name !== undefined && file === this.file)
      this.references.push(
        kind === 'layout' ? { ...reference, kind: 'brick', layout: true } : { ...reference, kind, wraps },
      );
    // References lead only to the bricks that the view itself names.
    else if (kind === 'brick' || kind === 'layout') this.addUnknownBrick();
  }

  /** Says whether the file is new. */
  addPartial(file: string): boolean {
    return file !== this.file && !this.partials.includes(file) && this.partials.push(file) > 0;
  }

  addUnknownBrick(): void {
    this.hidesBricks = this.mayFillSlots = true;
  }

  /** For code that is out of sight, as a partial with a computed name is. */
  addUnknownCode(): void {
    this.hidesBricks = this.mayFillSlots = this.printsBlock = true;
  }
}

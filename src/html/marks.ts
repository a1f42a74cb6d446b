/** Ends each piece of a streamed page that has clients, to tell them that all before it has been parsed. */
export const PAUSE_MARK = '<!--bp-->';

/** Marks the root of a `loading` or `fallback` view, which the brick's client was not written for. */
export const STAND_IN_CLASS = 'brk--stand-in';

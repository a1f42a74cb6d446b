/** A page as text, with each deferred brick's place between its number and that number's complement. */
type Piece = (string | number)[];

/** What the scripts of a streamed page call. Calling it swaps in the templates before the current script. */
interface Stream {
  (): void;
  /** The elements that htmx has yet to be told of. */
  added: Element[];
  /** The element that the parser is still adding to. Scripts only run there while it is in the page. */
  end: HTMLElement;
  source: Piece;
  ready(): void;
  unmark(): void;
  repair(changes: [place: number, content: Piece][]): void;
}

interface Recorder {
  /** Whether nodes that are added where the parser has paused are the page's own. */
  isParsing: boolean;
  changes: [record: MutationRecord, isServers: boolean][];
  /** Takes the changes that the observer hasn't been told of yet. */
  flush(isSent?: (record: MutationRecord) => boolean): void;
  onChanges?(): void;
}

// oxlint-disable no-var -- Only a `var` is also a property of the window.
declare var $bp: Stream;
declare var $bpRecorder: Recorder | undefined;
declare var $bpPolicy: { createHTML(html: string): string } | undefined;
declare var trustedTypes: { createPolicy<Policy>(name: string, policy: Policy): Policy };
declare var htmx: { version: string; config: object; process?(element: Element): void } | undefined;

/** Tells on stderr what is being rehearsed: on one changing line in a terminal, and else with a line for each page. */
export class Progress {
  readonly #pages: number;
  #page = 0;

  constructor(pages: number) {
    this.#pages = pages;
  }

  /** Returns what tells of each step on that page. */
  begin(url: string): (step: string) => void {
    const heading = `Rehearsing ${++this.#page}/${this.#pages} ${url}`;
    if (process.stderr.isTTY) this.#replaceLine(heading);
    else process.stderr.write(`${heading}\n`);
    return (step) => this.#replaceLine(`${heading}: ${step}`);
  }

  end(): void {
    this.#replaceLine('');
  }

  #replaceLine(text: string): void {
    const { stderr } = process;
    if (!stderr.isTTY) return;
    stderr.cursorTo(0);
    stderr.write(text.slice(0, (stderr.columns || 80) - 1));
    stderr.clearLine(1);
  }
}

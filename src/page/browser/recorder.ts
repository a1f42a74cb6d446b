// The first script of a page that can be updated. An update has to know what the server sent, and other scripts may
// change the page long before ours has loaded. So this tells their changes from the parser's, and keeps them until then.

function start(): Recorder {
  /** The nodes that the parser has paused in. It goes on in one of them. */
  const open = new WeakSet<Node>();
  const observer = new MutationObserver((records) => take(records));
  const recorder: Recorder = {
    isParsing: document.readyState === 'loading',
    changes: [],
    flush: (isSent) => take(observer.takeRecords(), isSent),
  };

  function pauseIn(last: Node | null | undefined): void {
    // A form's field may be named `parentNode`.
    for (let node = last; node; node = Reflect.get(Node.prototype, 'parentNode', node)) {
      open.add(node);
      // What doesn't belong in a table is put before it, and the parser then goes on in the table.
      const table = node.nextSibling instanceof HTMLTableElement ? node.nextSibling : null;
      for (let part: Element | null = table; part; part = part.lastElementChild) open.add(part);
    }
  }

  /** The records of one call are all the parser's or all a script's, but for what a custom element does as it arrives. */
  function take(records: MutationRecord[], isSent?: (record: MutationRecord) => boolean): void {
    const [first] = records;
    const isParser = recorder.isParsing && !document.currentScript && open.has(first?.target as Node);
    let last: Node | undefined;
    for (const record of records) {
      const isParsed = isParser && !(last && 'connectedCallback' in last);
      const isServers = record.type !== 'attributes' && (isSent ? isSent(record) : isParsed);
      if (isParsed && !isSent) last = record.addedNodes[0] ?? last;
      if (!isServers || recorder.onChanges) recorder.changes.push([record, isServers]);
    }
    pauseIn(last);
    recorder.onChanges?.();
  }

  pauseIn([...document.all].at(-1));
  document.currentScript?.remove();
  observer.observe(document, { subtree: true, childList: true, attributeOldValue: true, characterDataOldValue: true });
  document.addEventListener('readystatechange', () => {
    recorder.flush();
    recorder.isParsing = false;
    // The page has turned out to need no updates.
    if (document.readyState !== 'complete' || recorder.onChanges) return;
    observer.disconnect();
    self.$bpRecorder = undefined;
  });
  return recorder;
}

self.$bpRecorder ??= start();

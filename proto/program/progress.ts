export interface Terminal {
  isTTY?: boolean;
  write(text: string): unknown;
}

const BAR_WIDTH = 24;

/** A bar that redraws itself on a terminal, and an occasional plain line anywhere else. */
export class Progress {
  private shownAt = performance.now();
  private drawn = false;

  constructor(
    private readonly terminal: Terminal,
    private readonly label: string,
  ) {}

  /** `share` is undefined when the total is unknown. */
  show(share: number | undefined, detail: string): void {
    const now = performance.now();
    if (now - this.shownAt < (this.terminal.isTTY ? 200 : 5000)) return;
    this.shownAt = now;
    const line = `${this.label} ${share === undefined ? '' : bar(Math.min(1, share))}${detail}`;
    this.drawn = this.terminal.isTTY === true;
    this.terminal.write(this.drawn ? `\r${line}\x1b[K` : `${line}\n`);
  }

  clear(): void {
    if (this.drawn) this.terminal.write('\r\x1b[K');
    this.drawn = false;
  }
}

function bar(share: number): string {
  const filled = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.');
  return `[${filled}] ${Math.floor(share * 100)}% `;
}

import { execFileSync } from 'node:child_process';
import { VERSION } from '../../proto/version.js';

/** A manual page made of a command's own help and that of its subcommands, so the two never differ. */
export function manPage(name: string, script: string, summary: string, date: string): string {
  const lines = [
    `.TH ${name.toUpperCase()} 1 ${date} "beamwatch ${VERSION}"`,
    '.SH NAME',
    `${name} \\- ${summary}`,
  ];
  const describe = (words: string[]): void => {
    const help = execFileSync(script, [...words, '--help'], { encoding: 'utf8' });
    const verbatim = help
      .trimEnd()
      .replaceAll('\\', '\\e')
      .replaceAll('-', '\\-')
      .replace(/^(?=[.'])/gm, '\\&');
    lines.push(
      words.length === 0 ? '.SH DESCRIPTION' : `.SS ${name} ${words.join(' ')}`,
      '.nf',
      verbatim,
      '.fi',
    );
    const listed = /^Commands:\n((?:.+\n)+)/m.exec(help)?.[1] ?? '';
    for (const [, word] of listed.matchAll(
      new RegExp(`^  ${[name, ...words].join(' ')} ([a-z-]+)`, 'gm'),
    ))
      describe([...words, word]);
  };
  describe([]);
  lines.push(
    '.SH EXIT STATUS',
    '0 on success, 1 on failure, 2 on wrong usage.',
    '.SH SEE ALSO',
    'The manual in /usr/share/doc/beamwatch.',
  );
  return `${lines.join('\n')}\n`;
}

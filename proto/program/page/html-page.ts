import { createHash } from 'node:crypto';

/**
 * A self-contained page: its data as JSON, and a script that draws it. The policy lets that one
 * script run and allows no request to another site, so text from routers can do no harm even through a bug.
 */
export function htmlPage(
  title: string,
  data: unknown,
  script: string,
  { asksItsServer } = { asksItsServer: false },
): { html: string; policy: string } {
  const hash = createHash('sha256').update(script).digest('base64');
  const policy = `default-src 'none'; script-src 'sha256-${hash}'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'${asksItsServer ? "; connect-src 'self'" : ''}`;
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>${title}</title>
</head>
<body>
<noscript>This page draws itself with JavaScript.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
  return { html, policy };
}

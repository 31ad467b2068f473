import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { html, type Html } from '../pages/html.js';
import { STYLE } from '../pages/style.js';

const DEMO_STYLE = html`
body{padding-top:clamp(1rem,5vh,3rem)}
main{max-width:46rem}
nav{display:flex;flex-wrap:wrap;gap:.25rem 1.25rem;margin-bottom:1.5rem;padding-bottom:1rem;border-bottom:1px solid var(--line)}
nav [aria-current]{color:inherit;font-weight:600;text-decoration:none}
nav :last-child{margin-left:auto}
li{margin:.5rem 0}
pre{padding:1rem;border-radius:.5rem;background:var(--page);font:.85rem/1.5 ui-monospace,monospace;overflow-x:auto}
td:first-child{width:42%}
@media (max-width:30rem){nav{column-gap:.6rem;font-size:.8rem}td{font-size:.85rem}td:first-child{width:55%}}
`;

const LINKS = {
  '/': 'Home',
  '/members/': 'Members',
  '/admin/': 'Admins',
  '/app/': 'App',
  '/_casgate/logout': 'Sign out',
};

/** The page layout of the sample site and the sample app. */
export function samplePage(path: keyof typeof LINKS, title: string, body: Html): string {
  const links = Object.entries(LINKS).map(
    ([href, label]) => html`<a href="${href}"${href === path && html` aria-current="page"`}>${label}</a>`,
  );
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${STYLE}${DEMO_STYLE}</style>
</head>
<body>
<main>
<nav>${links}</nav>
<h1>${title}</h1>
${body}
</main>
</body>
</html>
`.text;
}

const frontPage = (configuration: string): Html => html`
<p>This page is public. The others are behind casgate, which signs you in through a CAS server and then decides who may
open what. The users are <strong>alice</strong>, <strong>bob</strong> and <strong>carol</strong>, and each password is the name.</p>
<h2>What to try</h2>
<ol>
<li>Open the <a href="/members/">members' page</a> and sign in as bob.</li>
<li>See <a href="/app/">what an app is told</a> about him.</li>
<li>Try the <a href="/admin/">admins' page</a>. It refuses bob; switch to alice there.</li>
<li><a href="/_casgate/logout">Sign out</a>.</li>
</ol>
<h2>The whole configuration</h2>
<pre tabindex="0">${configuration}</pre>`;

const MEMBERS = html`
<p>You are signed in. This is a plain file that knows nothing of CAS: no rule names it, so casgate asked who you are
before serving it.</p>
<p class="actions"><a class="button" href="/app/">See what an app is told</a>
<a class="button secondary" href="/admin/">Try the admins' page</a></p>`;

const ADMINS = html`
<p>You got in because the CAS server says that you are in the group <code>admins</code>. Only alice is: bob and carol
are refused here.</p>
<p class="actions"><a class="button" href="/_casgate/logout">Sign out</a></p>`;

export function writeSampleSite(root: string, configuration: string): void {
  const pages = [
    ['/', 'casgate demo', frontPage(configuration)],
    ['/members/', 'For members', MEMBERS],
    ['/admin/', 'For admins only', ADMINS],
  ] as const;
  for (const [path, title, body] of pages) {
    mkdirSync(join(root, path), { recursive: true });
    writeFileSync(join(root, path, 'index.html'), samplePage(path, title, body));
  }
}

import { formatNumber } from './report.js';

const [WIDTH, LABEL_WIDTH, BAR_WIDTH, LINE] = [720, 150, 490, 24];
const COLOURS = { casgate: '#1d5bbf', Apache: '#b3561e', nginx: '#8a94a3', 'oauth2-proxy': '#2e7d5b' };

const text = (x, y, content, attributes = '') => `<text x="${x}" y="${y}"${attributes}>${content}</text>`;

function bar({ label, server, perSecond }, most, y) {
  const width = Math.round((BAR_WIDTH * perSecond) / most);
  return [
    text(LABEL_WIDTH - 8, y, label === 'nginx' ? 'nginx, no login' : label, ' text-anchor="end"'),
    `<rect x="${LABEL_WIDTH}" y="${y - 14}" width="${width}" height="18" fill="${COLOURS[server]}"/>`,
    text(LABEL_WIDTH + width + 6, y, formatNumber(perSecond)),
  ].join('');
}

/** Bars for the cases that measure a rate, each case to its own scale. */
export function drawChart(results) {
  const heading = 'Signed-in requests a second on one core; each case has its own scale';
  let y = LINE + 4;
  const parts = [text(16, y, heading)];
  for (const { title, rows } of results.filter((result) => result.rows)) {
    parts.push(text(16, (y += 1.5 * LINE), title, ' font-weight="bold"'));
    const most = Math.max(1, ...rows.map(({ perSecond }) => perSecond));
    for (const row of rows) parts.push(bar(row, most, (y += LINE)));
  }
  const size = `width="${WIDTH}" height="${y + LINE}" viewBox="0 0 ${WIDTH} ${y + LINE}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="sans-serif" font-size="14" fill="#1c2330">
<title>${heading}</title>
<rect width="100%" height="100%" fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}

import fc from 'fast-check';
import t from 'tap';
import { damaged, PROPERTY } from '../../support/property.js';
import { createTree } from '../support.js';

/** Each is `[text, value]`, for a GET of /page.html from 192.0.2.1. */
const FACTS = [
  ['true', true],
  ['false', false],
  ["%{REQUEST_METHOD} == 'GET'", true],
  ["%{REQUEST_METHOD} in {'PUT', 'POST'}", false],
  ['%{REQUEST_URI} =~ m#^/(PAGE)\\.#i', true],
  ['%{REQUEST_URI} !~ /html$/', false],
  ["toupper('a' . \"\\142\") == 'AB'", true],
  ["'%{tolower:A}' -strmatch 'b*'", false],
  ["-R '192.0.2.0/24'", true],
  ["%{REMOTE_ADDR} -ipmatch '10.0.0.0/8'", false],
  ["-z req('X-None')", true],
  ['10 -lt 9', false],
];

const joined = (part, operators, combine) =>
  fc
    .tuple(fc.array(part, { minLength: 1, maxLength: 3 }), fc.constantFrom(...operators))
    .map(([parts, operator]) => [parts.map(([text]) => text).join(operator), combine(parts.map(([, value]) => value))]);

const { either: expressions } = fc.letrec((tie) => ({
  either: joined(tie('both'), [' || ', ' or '], (values) => values.includes(true)),
  both: joined(tie('simple'), ['\t&&', ' and '], (values) => !values.includes(false)),
  simple: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(...FACTS),
    tie('simple').map(([text, value]) => [`! ${text}`, !value]),
    tie('either').map(([text, value]) => [`(${text})`, value]),
  ),
}));

function evaluatorFor(t) {
  const site = createTree(t, {});
  return (expression) => {
    site.write('.htaccess', `Require expr ${expression}`);
    site.advanceClock(60_000);
    return site.evaluate();
  };
}

t.test('property: "not" binds before "and", and "and" before "or"', async (t) => {
  const evaluate = evaluatorFor(t);
  const agrees = fc.asyncProperty(
    expressions,
    async ([text, value]) => ((await evaluate(`true && ${text}`)).kind === 'allow') === value,
  );
  await t.resolves(fc.assert(agrees, PROPERTY));
});

t.test('property: a damaged expression is evaluated or refused, and never crashes', async (t) => {
  const evaluate = evaluatorFor(t);
  const texts = damaged(expressions.map(([text]) => text));
  const isDecided = fc.asyncProperty(texts, async (text) =>
    ['allow', 'refuse', 'sign-in'].includes((await evaluate(text)).kind),
  );
  await t.resolves(fc.assert(isDecided, PROPERTY));
});

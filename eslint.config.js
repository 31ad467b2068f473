import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

// A folder of src/ may import only from the folders after it.
const LAYERS = [
  'cli',
  'demo',
  'import-apache',
  'server',
  'gateway',
  'login',
  'backend',
  'session',
  'access',
  'identity',
  'store',
  'config',
  'pages',
  'request',
  'telemetry',
  'text',
];
const ABOVE_CAS_SERVER = LAYERS.slice(0, LAYERS.indexOf('config'));

const IDENTITY_KEY = '/^(user|username|sub|subject|groups|x-remote-.*|cas-user)$/';
const IDENTITY_AS_TEXT =
  `Property:matches([key.name=${IDENTITY_KEY}], [key.value=${IDENTITY_KEY}])` +
  ':matches([value.type="Literal"]:not([value.regex]), [value.type=/^(TemplateLiteral|ArrayExpression)$/])';

const forbid = (folder, others) => ({
  files: [`src/${folder}/**/*.ts`],
  rules: {
    'no-restricted-imports': [
      'error',
      { patterns: [{ regex: `^(\\.\\./)+(${others.join('|')})/`, message: 'Imports point one way: see LAYERS.' }] },
    ],
  },
});

export default ts.config(
  { ignores: ['dist', '.tap'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'no-control-regex': 'off' } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  // A schema's type is what zod infers.
  { files: ['src/config/schema/*.ts'], rules: { '@typescript-eslint/explicit-function-return-type': 'off' } },
  {
    files: ['test/**/*.js'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `CallExpression[callee.object.name="t"][callee.property.name="match"] > :nth-child(2) ${IDENTITY_AS_TEXT}`,
          message: 't.match accepts a substring. Wrap an identity in exactly().',
        },
      ],
    },
  },
  forbid('demo', ['cli']),
  ...LAYERS.slice(2).map((folder) => forbid(folder, [...LAYERS.slice(0, LAYERS.indexOf(folder)), 'cas-server'])),
  forbid('cas-server', ABOVE_CAS_SERVER),
);

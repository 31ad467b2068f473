import comments from '@eslint-community/eslint-plugin-eslint-comments/configs';
import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

const IDENTITY_KEY = '/^(user|username|sub|subject|groups|x-remote-.*|cas-user)$/';
const IDENTITY_AS_TEXT =
  `Property:matches([key.name=${IDENTITY_KEY}], [key.value=${IDENTITY_KEY}])` +
  ':matches([value.type="Literal"]:not([value.regex]), [value.type=/^(TemplateLiteral|ArrayExpression)$/])';

export default ts.config(
  { ignores: ['dist', '.tap'] },
  { linterOptions: { reportUnusedDisableDirectives: 'error' } },
  js.configs.recommended,
  // A rule is switched off for one line at a time, with the reason.
  {
    extends: [comments.recommended],
    rules: {
      '@eslint-community/eslint-comments/require-description': 'error',
      '@eslint-community/eslint-comments/no-use': ['error', { allow: ['eslint-disable-next-line'] }],
    },
  },
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'no-control-regex': 'off' } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }],
      '@typescript-eslint/no-restricted-imports': [
        'error',
        { paths: [{ name: 'node:http', allowTypeImports: true, message: 'Import it from http/node-http.js.' }] },
      ],
      'no-restricted-syntax': [
        'error',
        { selector: '[definite=true]', message: 'Give it a value, or allow undefined.' },
      ],
    },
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
);

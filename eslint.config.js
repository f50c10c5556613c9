import { dirname, relative, resolve } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';

/** The parts of agent/, lowest floor first. Each may import only those before it. */
const AGENT = [
  ...['runtime'],
  ...['tables', 'alarms', 'config'],
  ...['sessions', 'scoring', 'baseline', 'rpki'],
  ...[
    'findings.ts',
    'signature.ts',
    'route-change.ts',
    'suspicion.ts',
    'alarm-record.ts',
    'detector.ts',
    'own',
    'evidence',
    'verdict.ts',
    'incidents',
    'learning.ts',
    'prefix-history.ts',
    'change-reader.ts',
    'evidence-detector.ts',
    'paper',
  ].map((part) => `detection/${part}`),
  ...['pipeline.ts', 'store'],
  ...['report', 'sources', 'outputs', 'model-updates'],
  ...['service'],
  ...['commands', 'cli.ts'],
].map((part) => `agent/${part}`);

/** The formats come first, then what both commands share. The two commands are independent. */
const ORDERS = [AGENT, ['model-export']].map((command) => [
  'proto',
  'proto/program',
  ...command,
  'scripts',
  'test',
]);

/** The place of a file's part in an order, or -1. */
function rankOf(file, order) {
  const path = relative(import.meta.dirname, file).replace(/\.js$/, '.ts');
  return order.findLastIndex((part) => path === part || path.startsWith(`${part}/`));
}

/** Imports go one way: types, re-exports and `import()` included. */
const floors = {
  create(context) {
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const target = resolve(dirname(context.filename), source.value);
      const isDownwards = (order) =>
        rankOf(target, order) >= 0 && rankOf(target, order) <= rankOf(context.filename, order);
      if (!ORDERS.some(isDownwards))
        context.report({
          node: source,
          message: 'This import goes against the floors in eslint.config.js.',
        });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType':
        check,
    };
  },
};

export default defineConfig(
  { ignores: ['dist', 'out', '.tap'] },
  js.configs.recommended,
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  // Tests carry no types, and AssemblyScript's are checked by its own compiler.
  {
    files: ['test/**/*.ts', '**/*.as.ts'],
    extends: [typescript.configs.disableTypeChecked],
    rules: { '@typescript-eslint/explicit-function-return-type': 'off' },
  },
  {
    files: ['**/*.ts'],
    plugins: { beamwatch: { rules: { floors } } },
    rules: { 'beamwatch/floors': 'error' },
  },
  {
    files: ['proto/**/*.ts'],
    ignores: ['proto/program/**'],
    rules: {
      'no-restricted-imports': ['error', 'node:fs', 'node:fs/promises', 'node:dgram', 'node:http'],
    },
  },
);

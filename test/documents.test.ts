// The documents that are made from the source. `npm run docs` rewrites them.
import { expect, test } from 'vitest';
import { rules } from '../src/index.js';
import { rulesMarkdown } from '../src/report/rules.js';

test('docs/rules.md is up to date', async () => {
  await expect(rulesMarkdown(rules)).toMatchFileSnapshot('../docs/rules.md');
});

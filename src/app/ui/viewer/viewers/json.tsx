import { beginsLikeJson, parseJsonTree } from '../../../../core/preview/json-tree.ts';
import { treeViews } from '../tree-views.tsx';
import type { Viewer } from './viewer.ts';

export const json: Viewer = {
  name: 'JSON',
  declaredAs: /[/+](x-)?(json|ndjson|jsonl|jsonlines)$/,
  isText: true,
  mayFit: ({ text }) => /^\s*[[{]/.test(text),
  read({ text, isCut }, isGuess) {
    const result = parseJsonTree(text, isCut);
    if ('root' in result)
      return { format: result.isLines ? 'JSON Lines' : 'JSON', views: treeViews(result.root) };
    if (isGuess && !beginsLikeJson(text)) return undefined;
    const { line, column, expected, near } = result.error;
    const rest = near && ` It goes on “${near}”`;
    throw new Error(`Not valid JSON at line ${line}, column ${column}: expected ${expected}.${rest}`);
  },
};

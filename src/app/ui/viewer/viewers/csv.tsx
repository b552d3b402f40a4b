import { DataTable } from '../data-table.tsx';
import type { Viewer } from './viewer.ts';

const SEPARATOR_NAMES: Record<string, string> = { '\t': 'tabs', ';': 'semicolons', '|': 'bars' };

export const csv: Viewer = {
  name: 'CSV',
  declaredAs: /\/(x-)?(csv|tsv|(tab|comma)-separated-values)$/,
  isText: true,
  mayFit: ({ text }) =>
    !text.includes('\0') && text.split(/[\r\n]+/, 50).filter((line) => /[,;\t|]/.test(line)).length > 1,
  async read({ text, isCut }, isGuess) {
    const { readCsv } = await import('../../../../core/preview/csv.ts');
    const { separator, title, header, rows, isLikely, note } = readCsv(text, isCut);
    if (isGuess && !isLikely) return undefined;
    if (header.length === 0) throw new Error('It has no whole row to show as a table.');
    const separators = header.length > 1 && SEPARATOR_NAMES[separator];
    return {
      format: separators ? `CSV with ${separators}` : 'CSV',
      views: { Table: <DataTable title={title.join('\n')} header={header} rows={rows} firstNumber={1} /> },
      note,
    };
  },
};

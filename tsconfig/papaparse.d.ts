// The part of Papa Parse that we use. Its published types would let Node's globals into `core` and the page.

declare namespace Papa {
  interface ParseResult<Row> {
    data: Row[];
    errors: { row?: number }[];
  }

  function parse<Row>(
    text: string,
    config: { delimiter: string; newline: string; preview: number },
  ): ParseResult<Row>;
}

export default Papa;

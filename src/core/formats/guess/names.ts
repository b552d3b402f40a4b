// What a field's name hints at. Each is tested on the name as lower-case words.

export const NAMES = {
  /** Says that something was cut up. */
  chunk: /chunk|fragment|\bfrag|segment|\bpart(s|no|num|number|index|count)?\b|piece|slice|\bblock|split/,
  /** Counts whole things, or tries at one. */
  ordinary:
    /retr(y|ies)|attempt|deliver|\btries|page|frame|version|revision|event|batch|\bline|\brow|record|item|step|time|tick|epoch|percent|progress|priority|\bhops?\b/,
  position: /index|\bidx|seq|offset|\bpos|\bnum|\bno\b|\bnr\b|order/,
  id: /id\b|identifier|uuid|guid|correlation|group|transfer|upload|session|stream/,
  file: /file|path|blob|upload|attachment|document/,
  fileName: /name\b|path\b|file$/,
  count: /count|chunks|parts|pieces|segments|fragments|blocks|slices|\bnum/,
  total: /total|\bof\b|sequence size/,
  size: /size|length|\blen\b|bytes/,
  /** A limit or a setting, and so no total. */
  setting:
    /\bmax|limit|rate|width|height|\bid$|ttl|\bport|^(x )?(chunk|part|block|segment|fragment|buffer) ?(size|length)$/,
  last: /last|final|finish|\beo[fsm]\b|\bend\b|\bdone\b|complete/,
  more: /\bmore\b|has ?next|continue/,
  digest: /sha ?256|md ?5|checksum/,
};

/** What a field that gives a message's kind may say. */
export const KINDS = {
  data: /^(file[-_. ]?)?(data|chunk|part)$/i,
  end: /^((file|stream|transfer|upload)[-_. ]?)?(end|eof|eos|done|last|final|finish(ed)?|completed?|close)([-_. ]?(of[-_. ]?)?(file|stream|chunk))?$/i,
  abort: /^(error|abort(ed)?|cancel(l?ed)?)$/i,
};

export const FILE_NAME = /\w\.[a-z][a-z\d]{1,4}$/i;

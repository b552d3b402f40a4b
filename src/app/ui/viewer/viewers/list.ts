import { cbor, messagePack, protobuf } from './binary.tsx';
import { csv } from './csv.tsx';
import { image } from './image.tsx';
import { json } from './json.tsx';
import type { Viewer } from './viewer.ts';

/** For a payload of no declared type, they are tried in this order. */
export const VIEWERS: Viewer[] = [image, json, messagePack, cbor, protobuf, csv];

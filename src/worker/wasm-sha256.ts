// Importing the package itself on demand would bring all of its hashes.
export { createSHA256 } from 'hash-wasm';

import { HostError } from '../host/host-error.ts';

/** Prints a failure that the user can put right, and sets the exit code. Any other keeps its stack. */
export function reportFailure(error: unknown): void {
  if (!(error instanceof HostError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}

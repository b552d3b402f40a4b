/** How much of a payload is read as text, a tree or a table. */
export const PREVIEW_BYTES = 1_000_000;
/** The most that goes into a decoder or comes out of one, and the largest image. */
export const WHOLE_BYTES = 32_000_000;
export const MAX_STEPS = 4;
export const STEP_SECONDS = 10;

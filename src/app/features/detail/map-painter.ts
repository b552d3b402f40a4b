import { LOOK, type Look, type MapLayout } from './map-model.ts';

type Shape = (path: CanvasPath, x: number, y: number, size: number) => void;

const square: Shape = (path, x, y, size) =>
  size > 8 ? path.roundRect(x, y, size, size, size / 6) : path.rect(x, y, size, size);
const polygon =
  (...corners: [number, number][]): Shape =>
  (path, x, y, size) => {
    corners.forEach(([dx, dy], index) =>
      path[index === 0 ? 'moveTo' : 'lineTo'](x + dx * size, y + dy * size),
    );
    path.closePath();
  };
const disc: Shape = (path, x, y, size) => path.roundRect(x, y, size, size, size / 2);
const frame: Shape = (path, x, y, size) => {
  const edge = size > 8 ? 2 : 1;
  square(path, x, y, size);
  path.rect(x + edge, y + edge, size - 2 * edge, size - 2 * edge);
};

/** Each look has its own shape, so that colour is never the only sign. */
export const LOOKS: Record<Look, { word: string; sign: string; colour: string; shape: Shape }> = {
  [LOOK.received]: { word: 'received', sign: '■', colour: '--fill-blue', shape: square },
  [LOOK.partly]: {
    word: 'partly here',
    sign: '◣',
    colour: '--fill-blue',
    shape: polygon([0, 0], [1, 1], [0, 1]),
  },
  [LOOK.late]: { word: 'late', sign: '●', colour: '--fill-amber', shape: disc },
  [LOOK.duplicate]: {
    word: 'duplicate',
    sign: '◆',
    colour: '--violet',
    shape: polygon([0.5, -0.05], [1.05, 0.5], [0.5, 1.05], [-0.05, 0.5]),
  },
  [LOOK.resent]: {
    word: 'repaired',
    sign: '▲',
    colour: '--fill-green',
    shape: polygon([0.5, 0], [1, 1], [0, 1]),
  },
  [LOOK.conflict]: { word: 'conflict', sign: '▼', colour: '--red', shape: polygon([0, 0], [1, 0], [0.5, 1]) },
  [LOOK.missing]: { word: 'missing', sign: '□', colour: '--red', shape: frame },
  [LOOK.notDue]: { word: 'not yet here', sign: '■', colour: '--empty', shape: square },
};

/** Marks a cell outside the highlighted finding. It is added to the cell's look. */
const DIMMED = 8;
const NEVER_PAINTED = 255;

/** Paints the segment map, and after the first time only the cells that have changed. */
export class MapPainter {
  readonly #canvas: HTMLCanvasElement;
  readonly #layout: MapLayout;
  readonly #painted: Uint8Array;
  readonly #colours = new Map<string, string>();

  constructor(canvas: HTMLCanvasElement, layout: MapLayout) {
    this.#canvas = canvas;
    this.#layout = layout;
    this.#painted = new Uint8Array(layout.cells).fill(NEVER_PAINTED);
    canvas.width = Math.round(layout.columns * layout.pitch * devicePixelRatio);
    canvas.height = Math.round(layout.height * devicePixelRatio);
  }

  paint(looks: Uint8Array, highlighted: Uint8Array | undefined): void {
    const context = this.#canvas.getContext('2d');
    if (!context) return;
    const { columns, pitch } = this.#layout;
    const size = pitch - Math.max(Math.round(pitch / 6), 1);
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    let style: number | undefined;
    looks.forEach((look, cell) => {
      const wanted = look + (highlighted && !highlighted[cell] ? DIMMED : 0);
      if (this.#painted[cell] === wanted) return;
      const { colour, shape } = LOOKS[look as Look];
      const x = (cell % columns) * pitch;
      const y = Math.floor(cell / columns) * pitch;
      if (this.#painted[cell] !== NEVER_PAINTED) context.clearRect(x - 0.5, y - 0.5, pitch, pitch);
      this.#painted[cell] = wanted;
      if (style !== wanted) {
        style = wanted;
        context.fillStyle = this.#resolve(colour);
        context.globalAlpha = wanted >= DIMMED ? 0.22 : 1;
      }
      if (shape === square && size <= 8) return context.fillRect(x, y, size, size);
      context.beginPath();
      shape(context, x, y, size);
      context.fill('evenodd');
    });
  }

  /** A canvas cannot use `var()` or `light-dark()`, so the element resolves them. */
  #resolve(name: string): string {
    if (!this.#colours.has(name)) {
      this.#canvas.style.color = `var(${name})`;
      this.#colours.set(name, getComputedStyle(this.#canvas).color);
    }
    return this.#colours.get(name) ?? '';
  }
}

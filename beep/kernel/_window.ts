export const INITIAL_WINDOW = 4096;

/**
 * The receiving side of a channel's flow control (RFC 3081, section 3.1). Bytes
 * are held from their arrival until their reader releases them, and the right
 * edge stays one window's size ahead of the bytes that have been released.
 */
export class Window {
  /** Bytes received since the channel began. */
  received = 0;
  /** The right edge that the peer has been told. */
  advertised = INITIAL_WINDOW;
  /** The right edge that there is room for. It never moves left. */
  edge = INITIAL_WINDOW;
  #size: number;
  #held = 0;
  #resized = false;

  constructor(size: number) {
    this.#size = size;
  }

  /**
   * Whether a SEQ is due. That is after a quarter of the window, since at a half a
   * fast sender stalls. Vortex ends a session on a SEQ that doesn't move the edge.
   */
  get due(): boolean {
    return this.edge > this.advertised &&
      (this.#resized || this.advertised - this.received <= this.#size * 0.75);
  }

  hold(size: number): void {
    this.received += size;
    this.release(-size);
  }

  release(size: number): void {
    this.#held -= size;
    this.edge = Math.max(this.edge, this.received - this.#held + this.#size);
  }

  resize(size: number): void {
    this.#size = size;
    this.release(0);
    this.#resized = this.edge > this.advertised;
  }

  /** Makes sure that the peer is told of room for at least one byte. */
  allowOneByte(): void {
    if (this.advertised > this.received) return;
    this.edge = Math.max(this.edge, this.received + 1);
  }

  /** Gives the window to put in a SEQ. */
  advertise(): number {
    this.advertised = this.edge;
    this.#resized = false;
    return this.edge - this.received;
  }
}

/**
 * Reads a phone's motion sensors in a page, in cstool's canonical units and signs. Call it from a
 * tap, because iOS asks for permission then.
 *
 * It resolves once every sensor has given a reading, and otherwise rejects with a `MotionError`.
 */
export function startMotion(options: MotionOptions): Promise<Motion>;

export interface MotionOptions {
  /**
   * Any of `acc` (m/s², with gravity), `linear_acc` (without) and `gyro` (rad/s). A list of those
   * names gives x, y and z of each. A recogniser's `model.sensors` gives the axes that it takes.
   */
  sensors: readonly string[] | Readonly<Record<string, readonly string[]>>;
  /** Gets each sample, with its event's `timeStamp`. */
  onSample(sensor: string, timeMs: number, values: number[]): void;
  /**
   * Is called when the page is hidden, which stops the samples until it is shown again. End the
   * stream here with `flush`, because a page's clock may stand still while the phone sleeps.
   */
  onPause?(): void;
}

export interface Motion {
  stop(): void;
}

/** Its message can be shown to the user. */
export class MotionError extends Error {
  constructor(code: MotionError["code"], message: string);
  /** The page lacks HTTPS, permission was not given, or the device or browser lacks a sensor. */
  readonly code: "insecure" | "denied" | "missing";
}

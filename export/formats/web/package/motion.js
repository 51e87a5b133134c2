// Reads `devicemotion` events in canonical units. motion.d.ts documents it.
/** @import * as Api from "./motion.js" */

const FIRST_READING_MS = 3000;
const AXES = ["x", "y", "z"];
const RADIANS_PER_DEGREE = Math.PI / 180;

/** @type {Map<string, (event: DeviceMotionEvent) => (number | null | undefined)[]>} */
const READERS = new Map([
  ["acc", ({ accelerationIncludingGravity: a }) => [a?.x, a?.y, a?.z]],
  ["linear_acc", ({ acceleration: a }) => [a?.x, a?.y, a?.z]],
  ["gyro", ({ rotationRate: r }) => [r?.alpha, r?.beta, r?.gamma]],
]);

/** @implements {Api.MotionError} */
export class MotionError extends Error {
  /** @param {Api.MotionError["code"]} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.name = "MotionError";
    this.code = code;
  }
}

/** @type {typeof Api.startMotion} */
export async function startMotion({ sensors: wanted, onSample, onPause }) {
  /** @type {[string, readonly string[]][]} */
  const channels = Array.isArray(wanted)
    ? wanted.map((sensor) => [sensor, AXES])
    : Object.entries(wanted);
  const sensors = channels.map(([sensor]) => sensor);
  const unknown = sensors.filter((sensor) => !READERS.has(sensor));
  if (unknown.length) {
    const remedy = "Use a model of acc, linear_acc or gyro, or push the samples yourself.";
    throw new MotionError("missing", `A browser cannot read ${unknown.join(", ")}. ${remedy}`);
  }
  if (!globalThis.isSecureContext) {
    throw new MotionError("insecure", "Motion sensors need HTTPS. Open this page over HTTPS.");
  }
  if (!globalThis.DeviceMotionEvent) throw describeMissing(sensors);
  await requestPermission();
  const sign = isIos() ? -1 : 1;
  const waiting = new Set(sensors);
  const listening = new AbortController();
  return new Promise((resolve, reject) => {
    let timer = 0;
    const stop = () => listening.abort();
    // A hidden page gets no events, which says nothing about its sensors.
    const watch = () => {
      clearTimeout(timer);
      if (!waiting.size || document.hidden) return;
      timer = setTimeout(() => {
        stop();
        reject(describeMissing([...waiting]));
      }, FIRST_READING_MS);
    };
    const read = (/** @type {DeviceMotionEvent} */ event) => {
      if (document.hidden) return;
      const samples = channels
        .map(([sensor, own]) => ({ sensor, values: convert(event, sensor, own, sign) }))
        .filter(({ values }) => !values.some(Number.isNaN));
      for (const { sensor } of samples) waiting.delete(sensor);
      if (waiting.size) return;
      clearTimeout(timer);
      resolve({ stop });
      for (const { sensor, values } of samples) onSample(sensor, event.timeStamp, values);
    };
    const changeVisibility = () => {
      watch();
      if (document.hidden) onPause?.();
    };
    addEventListener("devicemotion", read, { signal: listening.signal });
    document.addEventListener("visibilitychange", changeVisibility, { signal: listening.signal });
    watch();
  });
}

/**
 * Returns a sensor's channels in canonical units, with NaN for any that the event lacks.
 * @param {DeviceMotionEvent} event @param {string} sensor @param {readonly string[]} channels
 * @param {number} sign That of acceleration.
 */
function convert(event, sensor, channels, sign) {
  const reading = READERS.get(sensor)?.(event) ?? [];
  const scale = sensor === "gyro" ? RADIANS_PER_DEGREE : sign;
  return channels.map((channel) => scale * (reading[AXES.indexOf(channel.slice(-1))] ?? NaN));
}

/**
 * Every browser on iOS passes on Core Motion's acceleration, whose sign is the opposite of the
 * standard's. An iPad calls itself a Mac, but no Mac has a touch screen.
 */
function isIos() {
  const { userAgent, maxTouchPoints } = navigator;
  return /iPhone|iPad|iPod/.test(userAgent) || (/Macintosh/.test(userAgent) && maxTouchPoints > 1);
}

async function requestPermission() {
  const events = /** @type {{ requestPermission?: () => Promise<string> }} */ (DeviceMotionEvent);
  const answer = await events.requestPermission?.().catch(() => "no tap");
  if (answer === "no tap") {
    throw new MotionError("denied", "Motion sensors can be started only by a tap on the page.");
  }
  if (answer === "denied") {
    const remedy = "Allow it in the site's settings. On iOS, close the browser and open it again.";
    throw new MotionError("denied", `Access to the motion sensors was denied. ${remedy}`);
  }
}

/** @param {readonly string[]} sensors */
function describeMissing(sensors) {
  const remedy = "Use a phone that has these sensors, and allow motion sensors for this site.";
  return new MotionError("missing", `This device gives no ${sensors.join(" or ")}. ${remedy}`);
}

// Runs a bundle's golden vectors in a page and in a worker, and posts the outcome to the server.
import { checkGolden } from "./web/int8/golden.js";
import { Recognizer } from "./web/int8/index.js";

async function check() {
  const golden = await (await fetch("golden.json")).json();
  const recognizer = await Recognizer.load();
  return {
    kernels: recognizer.model.kernels,
    errors: [await checkGolden(golden), await checkGolden(golden, { simd: false })],
    embedding: golden.windows.map((window) => recognizer.classify(window).embedding),
  };
}

const outcome = await check().catch(String);
if (globalThis.document) {
  const post = (body) => fetch("outcomes", { method: "POST", body: JSON.stringify(body) });
  const worker = new Worker(import.meta.url, { type: "module" });
  worker.onmessage = ({ data }) => post([outcome, data]);
  worker.onerror = ({ message }) => post([outcome, message]);
} else {
  postMessage(outcome);
}

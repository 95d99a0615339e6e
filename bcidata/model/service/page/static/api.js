// Requests to the service, and polls that know how old their answers are.

import { word } from "./text.js";

const TIMEOUT_MS = 5000;
const GRACE_MS = 2000; // how late an answer may be before what is shown counts as old

/** Resolve to the answer's JSON, or reject with an Error that names the cause. */
export async function request(method, path, body) {
  const options = { method, signal: AbortSignal.timeout(TIMEOUT_MS) };
  if (body) {
    options.headers = { "Content-Type": "application/json" };
    options.body = JSON.stringify(body);
  }
  let response, answer;
  try {
    response = await fetch(path, options);
    const isJson = response.headers.get("Content-Type")?.includes("json");
    answer = isJson && response.status !== 204 ? await response.json() : null;
  } catch {
    throw new Error(word("no-answer"));
  }
  if (response.status === 401) location.reload(); // which shows the form for signing in
  if (!response.ok) throw new Error(answer?.detail ?? `HTTP ${response.status}`);
  return answer;
}

/** Asks one address again and again, one request at a time. */
export class Poll {
  data = null;
  #path = null;
  #asked = 0; // when the request for `data` was sent
  #failed = false;
  #busy = false;
  #next = 0;

  constructor(intervalMs, onChange) {
    this.intervalMs = intervalMs;
    this.onChange = onChange;
  }

  /** The wall clock is used because the monotonic one may stand still while a computer sleeps. */
  get overdue() {
    return this.#failed || Math.abs(Date.now() - this.#asked) > this.intervalMs + GRACE_MS;
  }

  get current() {
    return this.data !== null && !this.overdue;
  }

  /** Ask `path` if that is due. Another path drops the old one's data; null asks nothing. */
  follow(path) {
    if (path !== this.#path) {
      this.#path = path;
      this.data = null;
      this.#failed = false;
      this.#asked = Date.now();
      this.hurry();
    }
    if (path && !this.#busy && performance.now() >= this.#next) this.#ask(path);
  }

  hurry() {
    this.#next = 0;
  }

  async #ask(path) {
    const asked = Date.now();
    this.#busy = true;
    this.#next = performance.now() + this.intervalMs;
    const data = await request("GET", path).catch(() => null);
    this.#busy = false;
    if (path !== this.#path) return; // one user's data must not appear under another's name
    this.#failed = data === null;
    if (data !== null) [this.data, this.#asked] = [data, asked];
    this.onChange();
  }
}

/** Fetches something that a view needs less often than each poll. */
export class Feed {
  #subject;
  #asked = 0;
  #busy = false;

  constructor(seconds, ondata, onerror) {
    Object.assign(this, { seconds, ondata, onerror });
  }

  /** Calls `fetch` if the subject is new or the last answer is old. Only the latest subject's answer counts. */
  async want(subject, fetch) {
    if (subject === this.#subject && (this.#busy || Date.now() - this.#asked < this.seconds * 1000)) return;
    [this.#subject, this.#asked, this.#busy] = [subject, Date.now(), true];
    const [handle, answer] = await fetch().then((data) => [this.ondata, data], (error) => [this.onerror, error]);
    if (subject !== this.#subject) return;
    this.#busy = false;
    handle(answer);
  }
}

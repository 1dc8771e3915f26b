// The twin's HTTP API. The token lives only as long as the browser tab.

const POLL_TIMEOUT_S = 8;
const SLOW_TIMEOUT_S = 90;

/** `status` is 0 when there was no answer. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const session = {
  right: null,
  get token() { return sessionStorage.getItem("token") ?? ""; },
  set token(token) { sessionStorage.setItem("token", token); },
  get name() { return localStorage.getItem("name") ?? ""; },
  set name(name) { localStorage.setItem("name", name); },
};

async function call(path, { body, token = session.token, timeout = POLL_TIMEOUT_S } = {}) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const post = body && {
    method: "POST",
    body: JSON.stringify(body),
    headers: { ...headers, "Content-Type": "application/json" },
  };
  let response, answer;
  try {
    response = await fetch(`api/${path}`, { headers, signal: AbortSignal.timeout(timeout * 1000), ...post });
    answer = await response.json();
  } catch {
    throw new ApiError(0, "The twin does not answer.");
  }
  if (!response.ok) throw new ApiError(response.status, answer.detail);
  return answer;
}

export const get = (path) => call(path);

/** For what takes the twin a while: a layout, a trend or a look-ahead. */
export const getSlowly = (path, query = []) => call(`${path}?${new URLSearchParams(query)}`, { timeout: SLOW_TIMEOUT_S });

export const post = (path, body) => call(path, { body, timeout: SLOW_TIMEOUT_S });

export const rightOf = async (token) => (await call("access", { token })).right;

export const sitePath = (site, ...rest) => ["sites", site, ...rest].map(encodeURIComponent).join("/");

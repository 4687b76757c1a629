// Requests to the daemon's HTTP interface.

import { withoutPaths } from "./paths.js";
import { preference, set } from "./store.js";

let token;

/** Move the token from the URL to local storage, so that it is not shown or copied by accident. */
function readToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  token = preference("token", given ?? undefined) ?? token ?? "";
  if (given) history.replaceState(null, "", location.pathname);
}
readToken();
addEventListener("hashchange", readToken);

async function send(method, path, body) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}`, "Content-Type": "application/json" };
  const response = await fetch(`/v1${path}`, { method, headers, body: JSON.stringify(body) }).catch(() => {
    set({ connection: "down" });
    throw new Error("Espressivo is not responding.");
  });
  set({ connection: response.status === 401 ? "locked" : "up" });
  if (response.ok) return response;
  const { error = response.statusText } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(withoutPaths(error)), { status: response.status });
}

function withQuery(path, query) {
  const text = (value) => (typeof value === "object" ? JSON.stringify(value) : value);
  return `${path}?${new URLSearchParams(Object.entries(query).map(([name, value]) => [name, text(value)]))}`;
}

export const download = (path, query = {}) => send("GET", withQuery(path, query));
export const get = async (path, query) => (await download(path, query)).json();
export const put = async (path, body) => (await send("PUT", path, body)).json();
export const post = async (path, body) => (await send("POST", path, body)).json();
export const remove = async (path) => (await send("DELETE", path)).json();

export const scorePath = (...segments) => `/scores/${segments.map(encodeURIComponent).join("/")}`;

const STORED_TOKEN = "limpet-token";

export class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(STORED_TOKEN) !== null;

/** Kept for this tab only. As UTF-8, since a header refuses some mistyped characters. */
export function setToken(token) {
  sessionStorage.setItem(STORED_TOKEN, String.fromCharCode(...new TextEncoder().encode(token)));
}

/** Paths are relative, so that the page also works behind a prefix. */
export async function get(path, parameters = {}) {
  const url = new URL(path, document.baseURI);
  url.search = new URLSearchParams(parameters);
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(STORED_TOKEN)}` } : {};
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(10_000) });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response.json();
}

// Text reaches the page only as text nodes, never as markup: names and SDP are untrusted.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Leaves alone what has not changed, so that a selection, the focus or a click survives each update.
export function fill(id, ...children) {
  const parent = byId(id);
  const nodes = children.map((child) => (typeof child === "string" ? new Text(child) : child));
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
}

export function show(id, text) {
  byId(id).hidden = !text;
  fill(id, text ?? "");
}

export const number = (value, digits = 0) =>
  value == null ? "–" : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export async function request(path, query = {}, options = {}) {
  // From the origin, since fetch refuses a page's address that has a password in it.
  const url = new URL(`${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(4000), ...options });
  if (!response.ok) throw new Error(response.status === 401 ? "refuses the token" : `answers ${response.status}`);
  return response;
}

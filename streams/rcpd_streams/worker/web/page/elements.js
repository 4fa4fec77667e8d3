// Builds the page's parts. IDs and sites come from outside, so they only ever become text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const cell = (content, className = "") => element("td", { className }, content);

export function link(text, choice) {
  const given = Object.entries(choice).filter(([, value]) => value);
  return element("a", { href: `#${new URLSearchParams(given)}`, title: text }, text);
}

export function replace(id, children) {
  const fresh = byId(id).cloneNode();
  fresh.append(...children);
  if (!fresh.isEqualNode(byId(id))) byId(id).replaceChildren(...fresh.childNodes); // or a selection would be lost
}

export function fill(id, rows, nothing) {
  const titles = [...byId(id).previousElementSibling.querySelectorAll("th")].map((title) => title.textContent);
  for (const cells of rows) {
    cells.forEach((each, place) => each.colSpan === 1 && (each.dataset.title = titles[place])); // for narrow screens
  }
  const empty = [[element("td", { className: "faint", colSpan: titles.length }, nothing)]];
  replace(id, (rows.length ? rows : empty).map((cells) => element("tr", {}, ...cells)));
}

// Building the page. Text is only ever added as text, so a name cannot become markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) => build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const byId = (id) => document.getElementById(id);
const colour = (name) => `var(--${name})`;

// Through a fragment, since thousands of rows are too many arguments for one call.
function fill(node, ...children) {
  const fragment = document.createDocumentFragment();
  for (const child of present(children)) fragment.append(child);
  node.replaceChildren(fragment);
}

function figure(title, keys, picture, caption, wide = false) {
  const legend = Object.entries(keys).map(([words, name]) => html("span", { class: "key", style: `--key: ${colour(name)}` }, words));
  picture.setAttribute("aria-label", title);
  return html("figure", { class: wide ? "wide" : "" }, html("div", {}, html("h3", {}, title), legend), html("div", { class: "picture" }, picture), html("figcaption", {}, caption));
}

// A column whose heading has a unit, or is p, holds numbers.
function table(headings, rows) {
  const cell = (tag, content, i) => html(tag, { class: /[(]|^p$/.test(headings[i]) ? "number" : "" }, content);
  const row = (tag) => (cells) => html("tr", {}, cells.map((content, i) => cell(tag, content, i)));
  return html("table", {}, html("thead", {}, row("th")(headings)), html("tbody", {}, rows.map(row("td"))));
}

const pairs = (entries) => entries.map(([name, value]) => [html("span", { class: "pair" }, `${name} `, html("b", {}, value)), " "]);

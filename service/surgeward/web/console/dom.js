// Builds and updates the page. Text only ever goes into text nodes, so users' names stay text.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `h("p.note", { title: "…" }, "text")`. The attributes are optional, and empty children are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/** Gives `parent` these children, but keeps the nodes that it can, and with them the focus and a click in progress. */
export function patch(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const identity = (node) => `${node.nodeName} ${node.dataset?.key}`;
  const unused = [...parent.childNodes];
  const nodes = wanted.map((node) => {
    const index = unused.findIndex((old) => identity(old) === identity(node));
    return index < 0 ? node : refreshed(unused.splice(index, 1)[0], node);
  });
  unused.forEach((node) => node.remove());
  nodes.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

function refreshed(old, node) {
  if (old.isEqualNode(node)) return old;
  if (old instanceof Text) return Object.assign(old, { data: node.data });
  if (old instanceof HTMLDetailsElement) node.open = old.open;
  old.getAttributeNames().forEach((name) => node.hasAttribute(name) || old.removeAttribute(name));
  node.getAttributeNames().forEach((name) => old.setAttribute(name, node.getAttribute(name)));
  patch(old, [...node.childNodes]);
  return old;
}

/** Calls `actions[name](button.dataset)` for a click on a button with `data-action="name"`. */
export function onActions(root, actions) {
  root.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-action]");
    if (button) actions[button.dataset.action]?.({ ...button.dataset });
  });
}

export const options = (pairs) => pairs.map(([value, text]) => h("option", { value, "data-key": value }, text));

export const field = (label, control) => h("label", h("span", label), control);

export const headings = (names) =>
  h(
    "thead",
    h(
      "tr",
      names.map((name) => h("th", { scope: "col" }, name)),
    ),
  );

export const table = (names, rows) =>
  h(
    "table",
    headings(names),
    h(
      "tbody",
      rows.map((cells) =>
        h(
          "tr",
          cells.map((cell) => h("td", cell)),
        ),
      ),
    ),
  );

/** One line that opens to what each check needs. `names` are the layout's. */
export function notChecked(unchecked, names) {
  const name = (each) => names[each.what] ?? each.what;
  return (
    unchecked.length > 0 &&
    h(
      "details.note.unchecked",
      h("summary", `Not checked: ${[...new Set(unchecked.map(name))].join("; ")}`),
      h(
        "ul",
        unchecked.map((each) => h("li", `${name(each)}${each.at.length ? ` at ${each.at.join(", ")}` : ""}. ${each.how}`)),
      ),
    )
  );
}

export function caveats(warnings) {
  const isAssumed = warnings.some((warning) => warning.includes("assumed values"));
  const title = isAssumed ? "This rests on assumed values: see the notes on the model" : "Notes on the model";
  return (
    warnings.length > 0 &&
    h(
      "details.note",
      h("summary", title),
      h(
        "ul",
        warnings.map((line) => h("li", line)),
      ),
    )
  );
}

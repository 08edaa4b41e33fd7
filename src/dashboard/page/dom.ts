export type Child = Node | string | false | null | undefined;

/** `h("td.number", "3")`. Strings become text, never markup: this is the only way that data enters the page. */
export function h(selector: string, ...children: Child[]): HTMLElement {
  const [tag = "div", ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.filter((child): child is Node | string => Boolean(child)));
  return element;
}

export function withAttributes(element: HTMLElement, attributes: Record<string, string>): HTMLElement {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

export function byId(id: string): HTMLElement {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/** Gives an element these children, touching only what differs, so that a selection or a reader's place survives. */
export function show(parent: Element, ...children: Child[]): void {
  patch(parent, h("div", ...children));
}

function patch(old: Node, fresh: Node): void {
  const wanted = [...fresh.childNodes];
  for (const extra of [...old.childNodes].slice(wanted.length)) extra.remove();
  for (const [index, node] of wanted.entries()) {
    const present = old.childNodes[index];
    if (!present) old.appendChild(node);
    else if (node instanceof Element && present.cloneNode().isEqualNode(node.cloneNode())) patch(present, node);
    else if (!present.isEqualNode(node)) present.replaceWith(node);
  }
}

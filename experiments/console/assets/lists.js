// Keeping the page in step with the state, without taking the focus or a selection from the operator.

const byId = (id) => document.getElementById(id);

function say(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

// One child of `parent` for each item. `build(node, item)` runs once for a key, and may return a function that updates it.
function keep(parent, tag, items, keyOf, build) {
  const known = (parent.kept ??= new Map());
  const keys = items.map(keyOf);
  for (const [key, row] of known) {
    if (keys.includes(key)) continue;
    if (row.node.contains(document.activeElement)) (parent.closest("[role=tabpanel]") ? document.querySelector("[aria-selected=true]") : byId("text")).focus({ preventScroll: true });
    row.node.remove();
    known.delete(key);
  }
  items.forEach((item, i) => {
    if (!known.has(keys[i])) {
      const node = parent.insertBefore(document.createElement(tag), parent.children[i] ?? null);
      known.set(keys[i], { node, update: build(node, item) });
    }
    const { update } = known.get(keys[i]);
    if (typeof update === "function") update(item);
  });
}

function button(parent, text, action, className = "") {
  return Object.assign(element(parent, "button", className, text), { type: "button", onclick: action });
}

const SETTLE_MS = 450;

// Runs `render`. A button that it moves, relabels or adds takes no click for a moment, since that click was aimed at what was there before.
function steadily(render) {
  const look = () => new Map([...document.querySelectorAll("#desk button:not([role=tab])")].map((node) => {
    const { top, left } = node.getBoundingClientRect();
    return [node, { top, left, label: node.textContent }];
  }));
  const before = look();
  render();
  for (const [node, { top, left, label }] of look()) {
    const old = before.get(node);
    if (old?.label === label && Math.hypot(old.top - top, old.left - left) < 8) continue;
    node.ariaDisabled = true;
    clearTimeout(node.settling);
    node.settling = setTimeout(() => (node.ariaDisabled = null), SETTLE_MS);
  }
}

const two = (number) => String(Math.floor(number)).padStart(2, "0");
const clockText = (seconds) => `${two(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function spanText(seconds) {
  const whole = Math.round(seconds);
  return whole < 100 ? `${whole}\u00a0s` : `${Math.floor(whole / 60)}\u00a0min\u00a0${two(whole % 60)}\u00a0s`;
}

// Building the page, and wording numbers. Strings always become text nodes, so none can turn into markup.

const $ = (selector) => document.querySelector(selector);

function populate(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => populate(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  populate(document.createElementNS($("#hilbert").namespaceURI, tag), attributes, children);

const HANDLERS = ["onclick", "onpointerenter"];

function patch(node, wanted) {
  if (node.nodeName !== wanted.nodeName) return node.replaceWith(wanted);
  if (node.nodeType === Node.TEXT_NODE) return node.data === wanted.data || (node.data = wanted.data);
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  for (const name of HANDLERS) node[name] = wanted[name];
  fill(node, ...wanted.childNodes);
}

// Like replaceChildren(), but it touches only what differs, so an update keeps the reader's focus and selection.
function fill(parent, ...children) {
  const before = [...parent.childNodes];
  children.forEach((child, i) => {
    const wanted = child instanceof Node ? child : new Text(child);
    if (before[i]) patch(before[i], wanted);
    else parent.append(wanted);
  });
  for (const node of before.slice(children.length)) node.remove();
}

const count = new Intl.NumberFormat("en-US").format;
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const peersText = (finding) => (finding.exact ? "" : "~") + count(finding.peers);
const typed = (type, name = "") => ({ class: `typed ${name}`, style: `--hue: ${types[type].hue}` });
const badge = (type) => typed(type, types[type].is_attacker ? "badge" : "badge victim");
const typeText = (type) => type.replace("_", " ");
const facts = (pairs) => pairs.flatMap(([name, value, attributes = {}]) => [html("dt", {}, name), html("dd", attributes, value)]);

function bitRateText(bits) {
  const units = ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s", "Pbit/s", "Ebit/s"];
  let power = 0;
  for (; bits >= 999.95; power++) bits /= 1000;
  return `${bits.toFixed(power > 0 ? 1 : 0)} ${units[power]}`;
}

function bytesText(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let power = 0;
  for (; bytes >= 999.95; power++) bytes /= 1024;
  return `${bytes.toFixed(power > 0 ? 1 : 0)} ${units[power]}`;
}

const TIME_UNITS = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];

function durationText(seconds) {
  const [size, unit] = TIME_UNITS.find(([size]) => seconds % size === 0);
  return `${seconds / size} ${unit}`;
}

function roughDurationText(seconds) {
  const [size, unit] = TIME_UNITS.find(([size]) => seconds >= 2 * size) ?? TIME_UNITS.at(-1);
  return `${Math.floor(seconds / size)} ${unit}`;
}

// Reads a length as --window takes it. "all" has no number.
const windowSeconds = (text) => parseInt(text) * TIME_UNITS.find(([, unit]) => unit[0] === text.at(-1))?.[0];

// Times leave out the date and the seconds unless the run needs them.
const dayOf = (seconds) => Math.floor(seconds / 86400);
const spansDays = () => run.bars.length > 0 && dayOf(run.bars[0].start) !== dayOf(run.bars.at(-1).start);
const needsSeconds = () => run.lengths.some((length) => length.endsWith("s")) || run.lengths[0] === "all";

function timeText(seconds) {
  return new Date(1000 * seconds).toISOString().slice(spansDays() ? 0 : 11, needsSeconds() ? 19 : 16).replace("T", " ");
}

function endText(seconds) {
  const text = timeText(needsSeconds() ? seconds : Math.ceil(seconds / 60) * 60);
  return spansDays() ? text : text.replace(/^00:00(?=(:00)?$)/, "24:00");
}

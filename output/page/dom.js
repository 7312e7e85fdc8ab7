// Building the page, and wording numbers. Strings always become text nodes, so none can turn into markup.

const $ = (selector) => document.querySelector(selector);

function populate(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => populate(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  populate(document.createElementNS($("#hilbert").namespaceURI, tag), attributes, children);

const count = new Intl.NumberFormat("en-US").format;
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const peersText = (finding) => (finding.exact ? "" : "~") + count(finding.peers);
const typed = (type, name = "") => ({ class: `typed ${name}`, style: `--hue: ${type.hue}` });

function bytesText(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let power = 0;
  for (; bytes >= 999.95; power++) bytes /= 1024;
  return `${bytes.toFixed(power > 0 ? 1 : 0)} ${units[power]}`;
}

function durationText(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds % size === 0);
  return `${seconds / size} ${unit}`;
}

// Times leave out the date and the seconds unless the run needs them.
const dayOf = (seconds) => Math.floor(seconds / 86400);
const spansDays = run.bars.length > 0 && dayOf(run.bars[0].start) !== dayOf(run.bars.at(-1).start);
const needsSeconds = run.lengths.some((length) => length.endsWith("s")) || run.lengths[0] === "all";

function timeText(seconds) {
  return new Date(1000 * seconds).toISOString().slice(spansDays ? 0 : 11, needsSeconds ? 19 : 16).replace("T", " ");
}

function endText(seconds) {
  const text = timeText(needsSeconds ? seconds : Math.ceil(seconds / 60) * 60);
  return spansDays ? text : text.replace(/^00:00(?=(:00)?$)/, "24:00");
}

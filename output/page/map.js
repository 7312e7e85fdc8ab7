// A prefix along a Hilbert curve, on which near addresses stay near. Its next byte picks one of 16 × 16 blocks, and
// the four bits after that a cell within the block. The map shows the prefix in the filter, and a click filters.

const MAP_CELLS = 64;
const BLOCK_CELLS = 4;

function hilbertCell(distance) {
  let [x, y] = [0, 0];
  for (let side = 1; side < MAP_CELLS; side *= 2, distance >>= 2) {
    const right = (distance >> 1) & 1;
    const down = (distance ^ right) & 1;
    if (!down) [x, y] = right ? [side - 1 - y, side - 1 - x] : [y, x];
    x += side * right;
    y += side * down;
  }
  return [x, y];
}

const blockCorner = (byte) => hilbertCell(byte << 4).map((at) => at - (at % BLOCK_CELLS));
const wholeBytes = (key, digits) => key.slice(0, 1 + 2 * Math.min(digits >> 1, (key.length - 3) / 2));

// IPv6 is nearly empty, so its map starts at the longest prefix that holds all its findings.
function widestStem(family) {
  const prefixes = findings.map((finding) => finding.prefix).filter((prefix) => prefix.key[0] === family);
  if (prefixes.length === 0) return null;
  if (family === "4") return family;
  let stem = wholeBytes(prefixes[0].key, prefixes[0].length / 4 - 1);
  for (const { key, length } of prefixes)
    while (!key.startsWith(stem) || (stem.length > 1 && 4 * (stem.length - 1) >= length)) stem = stem.slice(0, -2);
  return stem;
}

const WIDEST_STEMS = [widestStem("4"), widestStem("6")].filter(Boolean);

function tally(rows, keyOf) {
  const counts = new Map();
  for (const row of rows) counts.set(keyOf(row), (counts.get(keyOf(row)) ?? 0) + 1);
  return counts;
}

function mapBlock(stem, byte, n, change) {
  const digits = byte.toString(16).padStart(2, "0");
  const [x, y] = blockCorner(byte);
  const filter = stemText(stem + digits);
  return svg("g", n > 0 ? { class: "block found", click: () => change({ filter }) } : { class: "block" },
    svg("title", {}, `${filter}: ${counted(n, "finding")}`),
    svg("rect", { x, y, width: BLOCK_CELLS, height: BLOCK_CELLS }),
    svg("text", { x: x + BLOCK_CELLS / 2, y: y + BLOCK_CELLS / 2 }, stem[0] === "4" ? byte : digits));
}

function mapDots(stem, rows) {
  const cells = tally(rows, (finding) => `${finding.type} ${finding.prefix.key.slice(stem.length, stem.length + 3)}`);
  const smallest = cells.size > 200 ? 0.3 : 0.8;
  const typesDrawn = new Map();
  return [...cells].map(([cell, n]) => {
    const [type, digits] = cell.split(" ");
    const [x, y] = digits.length === 3 ? hilbertCell(parseInt(digits, 16)).map((at) => at + 0.5)
                                       : blockCorner(parseInt(digits, 16)).map((at) => at + BLOCK_CELLS / 2);
    const earlier = typesDrawn.get(digits) ?? 0; // A second type in a cell steps aside, so that both show.
    typesDrawn.set(digits, earlier + 1);
    return svg("circle", { class: typeClass(type), cx: x + earlier * smallest, cy: y, r: smallest * (1 + Math.log10(n) / 3) });
  });
}

function mapButtons(stem, change) {
  const widest = WIDEST_STEMS.find((other) => other[0] === stem[0]) ?? stem[0];
  const button = (label, to) =>
    html("button", { click: () => change({ filter: to === WIDEST_STEMS[0] ? "" : stemText(to) }) }, label);
  const buttons = WIDEST_STEMS.filter((other) => other !== widest).map((other) => button(`IPv${other[0]}`, other));
  return stem.length > widest.length ? [button("Zoom out", stem.slice(0, -2)), ...buttons] : buttons;
}

function showMap(rows, view, change) {
  const prefix = view.filter.toLowerCase().split(/\s+/).map(parsePrefix).find(Boolean);
  const stem = prefix ? wholeBytes(prefix.key, prefix.length / 4) : WIDEST_STEMS[0];
  const inside = rows.filter((finding) => finding.prefix.key.startsWith(stem));
  const blocks = tally(inside, (finding) => parseInt(finding.prefix.key.slice(stem.length, stem.length + 2), 16));
  $("#hilbert").replaceChildren(
    ...Array.from({ length: 256 }, (_, byte) => mapBlock(stem, byte, blocks.get(byte) ?? 0, change)),
    ...mapDots(stem, inside));
  $("#map-view").textContent = stemText(stem);
  $("#map-buttons").replaceChildren(...mapButtons(stem, change));
}

// A prefix along a Hilbert curve, on which near addresses stay near. Its next byte picks one of 16 × 16 blocks, and
// the four bits after that a cell within the block. The map shows the prefix in the filter, and a click filters.

const MAP_CELLS = 64;
const BLOCK_CELLS = 4;
const DOTS_MAX = 256;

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
const isWithin = (prefix, stem) => prefix.key.startsWith(stem) && prefix.length > 4 * (stem.length - 1);
const wholeBytes = (key, digits) => key.slice(0, 1 + 2 * Math.min(digits >> 1, (key.length - 3) / 2));

// IPv6 is nearly empty, so its map starts at the longest prefix that holds all its findings.
function widestStem(family) {
  const prefixes = findings.map((finding) => finding.prefix).filter((prefix) => prefix.key[0] === family);
  if (prefixes.length === 0) return null;
  if (family === "4") return family;
  let stem = wholeBytes(prefixes[0].key, prefixes[0].length / 4 - 1);
  for (const prefix of prefixes) while (stem !== family && !isWithin(prefix, stem)) stem = stem.slice(0, -2);
  return stem;
}

// Whether findings were left out of a block. That is known by the first 16 bits of their addresses.
function hasLeftOut(stem) {
  const bits = run.left_out_areas[stem[0] === "4" ? 0 : 1] ?? "";
  const first = parseInt(stem.slice(1, 5).padEnd(4, "0"), 16);
  if (stem.length < 5) return /[^0]/.test(bits.slice(first / 4, (first + 256) / 4));
  return (parseInt(bits[first >> 2] ?? "0", 16) & (8 >> (first & 3))) !== 0;
}

function groups(rows, keyOf) {
  const byKey = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!byKey.has(key)) byKey.set(key, []);
    byKey.get(key).push(row);
  }
  return byKey;
}

function mapBlock(stem, byte, blocks, change) {
  const digits = byte.toString(16).padStart(2, "0");
  const n = blocks.get(digits)?.length ?? 0;
  const [x, y] = blockCorner(byte);
  const filter = stemText(stem + digits);
  const isPartial = hasLeftOut(stem + digits);
  const name = `block${n > 0 ? " found" : ""}${isPartial ? " partial" : ""}`;
  return svg("g", n > 0 ? { class: name, onclick: () => change({ filter }) } : { class: name },
    svg("title", {}, `${filter}: ${counted(n, "finding")}${isPartial ? ", and perhaps more that were left out" : ""}`),
    svg("rect", { x, y, width: BLOCK_CELLS, height: BLOCK_CELLS }),
    svg("text", { x: x + BLOCK_CELLS / 2, y: y + BLOCK_CELLS / 2, dy: "0.35em" }, stem[0] === "4" ? byte : digits));
}

// The middle of a cell. Below the last byte of an address there is only the block.
function cellCentre(digits) {
  if (digits.length === 3) return hilbertCell(parseInt(digits, 16)).map((at) => at + 0.5);
  return blockCorner(parseInt(digits, 16)).map((at) => at + BLOCK_CELLS / 2);
}

// A dot for each type in a cell, side by side.
function mapDots(cells) {
  return [...cells].flatMap(([digits, rows]) => {
    const [x, y] = cellCentre(digits);
    const inward = x % BLOCK_CELLS < BLOCK_CELLS / 2 ? 1 : -1;
    return [...groups(rows, (finding) => finding.type)].map(([type, alike], i) =>
      svg("circle", { ...typed(type), cx: x + inward * i, cy: y, r: 0.8 + Math.log10(alike.length) / 4 }));
  });
}

// Each cell in the colour of its commonest type, and the stronger the more findings it has.
function mapHeat(cells) {
  const most = Math.max(...[...cells.values()].map((rows) => rows.length));
  return [...cells].map(([digits, rows]) => {
    const [x, y] = cellCentre(digits);
    const [[type]] = [...groups(rows, (finding) => finding.type)].sort((a, b) => b[1].length - a[1].length);
    const opacity = 0.25 + (0.55 * Math.log1p(rows.length)) / Math.log1p(most);
    return svg("rect", { ...typed(type), x: x - 0.5, y: y - 0.5, width: 1, height: 1, opacity });
  });
}

function mapButtons(stem, widestStems, change) {
  const widest = widestStems.find((other) => other[0] === stem[0]) ?? stem[0];
  const button = (label, to) =>
    html("button", { onclick: () => change({ filter: to === widestStems[0] ? "" : stemText(to) }) }, label);
  const buttons = widestStems.filter((other) => other !== widest).map((other) => button(`IPv${other[0]}`, other));
  return stem.length > widest.length ? [button("Zoom out", stem.slice(0, -2)), ...buttons] : buttons;
}

function showMap(rows, view, change) {
  $("#map").hidden = findings.length === 0;
  if (findings.length === 0) return;
  const widestStems = [widestStem("4"), widestStem("6")].filter(Boolean);
  const prefix = view.filter.toLowerCase().split(/\s+/).map(parsePrefix).find(Boolean);
  const stem = prefix ? wholeBytes(prefix.key, prefix.length / 4) : widestStems[0];
  const inside = rows.filter((finding) => isWithin(finding.prefix, stem));
  const byNextDigits = (n) => groups(inside, (finding) => finding.prefix.key.slice(stem.length, stem.length + n));
  const [blocks, cells] = [byNextDigits(2), byNextDigits(3)];
  fill($("#blocks"), ...Array.from({ length: 256 }, (_, byte) => mapBlock(stem, byte, blocks, change)));
  fill($("#marks"), ...(cells.size > DOTS_MAX ? mapHeat(cells) : mapDots(cells)));
  fill($("#map-view"), stemText(stem));
  fill($("#map-buttons"), ...mapButtons(stem, widestStems, change));
  $("#map-legend").hidden = !$("#blocks .partial");
}

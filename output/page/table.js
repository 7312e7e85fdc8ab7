// The table of findings. Only one page of rows is ever in the document, which keeps 100,000 of them quick.

const PAGE_ROWS = 25;
const mostPeers = findings.reduce((most, finding) => Math.max(most, finding.peers), 1);

const typeCell = (finding) =>
  html("span", { ...typed(finding.type, "badge"), title: finding.reason },
    finding.type.name.replace("_", " "));

function peersCell(finding) {
  const title = finding.exact ? "Exact" : `Between ${count(finding.peers_min)} and ${count(finding.peers_max)}`;
  const style = `--hue: ${finding.type.hue}; --share: ${Math.sqrt(finding.peers / mostPeers)}`;
  return html("span", { class: "typed peers", title, style }, peersText(finding));
}

const windowsCell = (finding) => (finding.windows > 0 ? `${count(finding.windows)} × ${finding.window}` : "still open");

// A column of numbers sorts the greatest first.
const COLUMNS = [
  { name: "type", key: (f) => f.rank, cell: typeCell },
  { name: "address", key: (f) => f.prefix.key, cell: (f) => html("code", {}, f.address) },
  { name: "peers", key: (f) => f.peers, cell: peersCell, isNumber: true },
  { name: "packets", key: (f) => f.packets, cell: (f) => count(f.packets), isNumber: true },
  { name: "bytes", key: (f) => f.bytes, cell: (f) => bytesText(f.bytes), isNumber: true },
  { name: "windows", key: (f) => f.windows, cell: windowsCell, isNumber: true },
  { name: "from", key: (f) => f.start, cell: (f) => timeText(f.start) },
  { name: "until", key: (f) => f.end, cell: (f) => endText(f.end) },
  { name: "tool", key: (f) => f.tool || "~", cell: (f) => f.tool },
  ...["owner", "labels"].filter((name) => findings.some((f) => f[name]))
    .map((name) => ({ name, key: (f) => f[name] || "~", cell: (f) => f[name] })),
  { name: "ports", key: (f) => f.ports || "~", cell: (f) => html("code", {}, f.ports) },
];

const alignment = (column) => ({ class: column.isNumber ? "number" : "" });

function sorted(rows, view) {
  const { key, isNumber } = COLUMNS.find((column) => column.name === view.sort) ?? COLUMNS[0];
  const direction = Boolean(isNumber) === Boolean(view.reverse) ? 1 : -1;
  return rows.slice().sort((a, b) => direction * ((key(a) > key(b)) - (key(a) < key(b))));
}

function buildTable(view, change) {
  for (const column of COLUMNS) {
    const click = () => change({ sort: column.name, reverse: view.sort === column.name && !view.reverse ? "yes" : "" });
    $("#columns").append(html("th", alignment(column), html("button", { click }, capitalised(column.name))));
  }
  run.types.forEach((type) => {
    const { name, many, meaning } = type;
    const n = findings.filter((finding) => finding.type === type).length;
    const click = () => change({ type: view.type === name ? "" : name });
    const attributes = { ...typed(type, "badge"), title: capitalised(meaning), value: name, click };
    if (n > 0) $("#types").append(html("button", attributes, `${capitalised(many)} `, html("b", {}, count(n))));
  });
  $("#filter").addEventListener("input", (event) => change({ filter: event.target.value }));
  const estimates = findings.some((finding) => !finding.exact) ? " ~ marks an estimate." : "";
  $("#legend").textContent = `Peers are distinct addresses, the most in one window.${estimates}`;
}

function showPage(rows, first) {
  const shown = rows.slice(first, first + PAGE_ROWS);
  $("#rows").replaceChildren(...shown.map((finding) =>
    html("tr", {}, ...COLUMNS.map((column) => html("td", alignment(column), column.cell(finding))))));
  $("#position").textContent =
    rows.length > 0 ? `${count(first + 1)}–${count(first + shown.length)} of ${count(rows.length)}` : "Nothing matches";
  $("#pager").hidden = rows.length <= PAGE_ROWS;
  $("#previous").disabled = first === 0;
  $("#next").disabled = first + PAGE_ROWS >= rows.length;
  $("#previous").onclick = () => showPage(rows, first - PAGE_ROWS);
  $("#next").onclick = () => showPage(rows, first + PAGE_ROWS);
}

function showTable(rows, view) {
  COLUMNS.forEach((column, i) => {
    const order = Boolean(column.isNumber) === Boolean(view.reverse) ? "ascending" : "descending";
    $("#columns").children[i].setAttribute("aria-sort", column.name === view.sort ? order : "none");
  });
  for (const button of $("#types").children) button.setAttribute("aria-pressed", button.value === view.type);
  if ($("#filter").value !== view.filter) $("#filter").value = view.filter;
  showPage(sorted(rows, view), 0);
}

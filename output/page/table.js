// The table of findings. Only one page of rows is ever in the document, which keeps 100,000 of them quick.

const PAGE_ROWS = 25;
const LAST = "\uffff"; // Sorts after any text.

// Where the table is too wide it loses columns in this order, so that no number is ever cut.
const SPARE_COLUMNS = ["bytes", "from", "until", "labels", "tool", "packets", "owner", "windows", "ports"];

function peersCell(finding, mostPeers) {
  const style = `--hue: ${types[finding.type].hue}; --share: ${Math.sqrt(finding.peers / mostPeers)}`;
  return html("span", { class: "typed peers", title: capitalised(boundsText(finding)), style }, peersText(finding));
}

const windowsCell = (finding) => (finding.windows > 0 ? `${count(finding.windows)} × ${finding.window}` : "still open");
const untilCell = (finding) => (finding.open_peers > 0 ? html("span", { class: "active" }, "now") : endText(finding.end));
const addressCell = (finding) => html("button", { "aria-expanded": finding.id === view.open }, html("code", {}, finding.address));
const textColumn = (name) => ({ name, key: (f) => f[name] || LAST, cell: (f) => f[name], isOptional: true });

// A column of numbers sorts the greatest first. Equal rows keep the order of their rank.
const COLUMNS = [
  { name: "type", key: (f, rank) => rank, cell: (f) => html("span", badge(f.type), typeText(f.type)) },
  { name: "address", key: (f) => f.prefix.key, cell: addressCell },
  { name: "peers", key: (f) => f.peers, cell: peersCell, isNumber: true },
  { name: "packets", key: (f) => f.packets, cell: (f) => count(f.packets), isNumber: true },
  { name: "bytes", key: (f) => f.bytes, cell: (f) => bytesText(f.bytes), isNumber: true },
  { name: "windows", key: (f) => f.windows, cell: windowsCell, isNumber: true },
  { name: "from", key: (f) => f.start, cell: (f) => timeText(f.start) },
  { name: "until", key: (f) => (f.open_peers > 0 ? Infinity : f.end), cell: untilCell },
  ...["tool", "owner", "labels"].map(textColumn),
  { ...textColumn("ports"), cell: (f) => html("code", {}, f.ports) },
];

const cellOf = (column) => ({ class: column.isNumber ? "number" : "", "data-column": column.name });
const isAscending = (column, view) => Boolean(column.isNumber) === Boolean(view.reverse);

function sorted(rows, view) {
  const column = COLUMNS.find(({ name }) => name === view.sort) ?? COLUMNS[0];
  const direction = isAscending(column, view) ? 1 : -1;
  return rows.map((finding, rank) => [column.key(finding, rank), finding])
    .sort(([a], [b]) => direction * compare(a, b)).map(([, finding]) => finding);
}

function headingCell(column, view, change) {
  const isSorted = column.name === view.sort;
  const onclick = () => change({ sort: column.name, reverse: isSorted && !view.reverse ? "yes" : "" });
  const order = isAscending(column, view) ? "ascending" : "descending";
  return html("th", { ...cellOf(column), "aria-sort": isSorted ? order : "none" }, html("button", { onclick }, capitalised(column.name)));
}

function typeButton({ name, many, meaning, n_rows }, view, change) {
  const onclick = () => change({ type: view.type === name ? "" : name });
  return html("button", { ...badge(name), title: capitalised(meaning), "aria-pressed": view.type === name, onclick },
    `${capitalised(many)} `, html("b", {}, count(n_rows)));
}

function showRows(shown, view, change) {
  const columns = COLUMNS.filter(({ name, isOptional }) => !isOptional || findings.some((finding) => finding[name]));
  const mostPeers = findings.reduce((most, finding) => Math.max(most, finding.peers), 1);
  fill($("#columns"), ...columns.map((column) => headingCell(column, view, change)));
  fill($("#rows"), ...shown.flatMap((finding) => {
    const isChosen = finding.id === view.open;
    // A click that ends a selection is for copying an address.
    const onclick = (event) =>
      (getSelection().type === "Range" && event.currentTarget.contains(getSelection().anchorNode)) ||
      change({ open: isChosen ? "" : finding.id, page: view.page });
    const row = html("tr", { class: isChosen ? "finding chosen" : "finding", title: finding.reason, onclick },
      ...columns.map((column) => html("td", cellOf(column), column.cell(finding, mostPeers))));
    return isChosen ? [row, detailRow(finding, columns.length, change)] : [row];
  }));
  fitColumns();
}

function fitColumns() {
  const frame = $(".scroll");
  for (const cell of frame.querySelectorAll("[hidden]")) cell.hidden = false;
  for (const name of SPARE_COLUMNS) {
    if (frame.scrollWidth <= frame.clientWidth) return;
    for (const cell of frame.querySelectorAll(`[data-column="${name}"]`)) cell.hidden = true;
  }
}

function legendText() {
  const estimates = findings.some((finding) => !finding.exact) ? " ~ marks an estimate." : "";
  const age = nLiveRows === null ? "" : ` The latest ${nLiveRows} are live, and the rest are as of ${clockText(allRowsTime)}.`;
  return `Click a finding for its reason. Peers are distinct addresses, the most in one window.${estimates}${age}`;
}

function showTable(rows, view, change) {
  $("#findings").hidden = findings.length === 0;
  const nPages = Math.ceil(rows.length / PAGE_ROWS);
  const page = Math.max(Math.min(parseInt(view.page) || 1, nPages), 1);
  const first = (page - 1) * PAGE_ROWS;
  const shown = sorted(rows, view).slice(first, first + PAGE_ROWS);
  const offered = run.types.filter((type) => type.n_rows > 0 || type.name === view.type);
  fill($("#types"), ...offered.map((type) => typeButton(type, view, change)));
  if ($("#filter").value !== view.filter) $("#filter").value = view.filter;
  showRows(shown, view, change);
  fill($("#legend"), legendText());
  fill($("#position"), rows.length > 0 ? `${count(first + 1)}–${count(first + shown.length)} of ${count(rows.length)}` : "Nothing matches");
  $("#pager").hidden = nPages <= 1;
  Object.assign($("#previous"), { disabled: page === 1, onclick: () => change({ page: String(page - 1) }) });
  Object.assign($("#next"), { disabled: page >= nPages, onclick: () => change({ page: String(page + 1) }) });
}

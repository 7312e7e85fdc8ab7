// Packets, sources and findings, as three rows of bars over one axis of time.

const SERIES = ["packets", "sources", "findings"];
const EMPTY_BARS_MAX = 6; // A longer silence is drawn as a break, so that a gap of years squeezes nothing.

function barText(bar) {
  const parts = [counted(bar.packets, "packet"), `~${counted(bar.sources, "source")}`, counted(bar.findings, "finding")];
  if (bar.dropped > 0) parts.push(`${count(bar.dropped)} dropped`);
  if (bar.floor > 0) parts.push(`floor ${count(bar.floor)}`);
  return `${timeText(bar.start)} · ${parts.join(" · ")}`;
}

function barColumn(bar, peaks) {
  const cells = SERIES.map((series) =>
    html("i", { class: bar[series] > 0 ? series : "", style: `--share: ${bar[series] / (peaks[series] || 1)}` }));
  const onpointerenter = () => ($("#readout").textContent = barText(bar));
  return html("div", { class: bar.dropped > 0 || bar.floor > 0 ? "bar lossy" : "bar", onpointerenter }, ...cells);
}

function silenceBefore(i) {
  const missing = i > 0 ? (run.bars[i].start - run.bars[i - 1].start) / run.bar_seconds - 1 : 0;
  if (missing <= EMPTY_BARS_MAX) return Array.from({ length: missing }, () => html("div", {}));
  return [html("div", { class: "break", title: `No packets until ${timeText(run.bars[i].start)}` })];
}

function showTimeline() {
  $("#timeline").hidden = run.bars.length === 0;
  if (run.bars.length === 0) return;
  const peaks = Object.fromEntries(SERIES.map((series) => [series, Math.max(...run.bars.map((bar) => bar[series]))]));
  fill($("#scales"), ...SERIES.map((series) =>
    html("div", {}, capitalised(series), html("span", { class: "note" }, `peak ${count(peaks[series])}`))));
  fill($("#bars"), ...run.bars.flatMap((bar, i) => [...silenceBefore(i), barColumn(bar, peaks)]));
  $("#bars").classList.toggle("dense", $("#bars").childElementCount > 72);
  fill($("#axis"), html("span", {}, timeText(run.bars[0].start)), html("span", {}, endText(run.bars.at(-1).start + run.bar_seconds)));

  const detail = run.bars.length === 1 ? "; a shorter --window shows more" : "";
  const losses = $("#bars .lossy") ? "; shaded where packets or peers were lost" : "";
  const showScale = () => ($("#readout").textContent = `a bar is ${durationText(run.bar_seconds)}${detail}${losses}`);
  $("#bars").onpointerleave = showScale;
  if (!$("#bars").matches(":hover")) showScale();
}

// The heading, the figures, the top lists, and how far to trust the rest.

// The status has the open window too.
const totals = () => status ?? run;

function leadSentence(finding) {
  const { verb, peer: one, peers: many } = types[finding.type];
  const peers = `${finding.exact ? "" : "about "}${count(finding.peers)} ${finding.peers === 1 ? one : many}`;
  const port = finding.ports && ` on ${finding.ports.split(" ")[0]}`;
  const tool = finding.tool && ` with ${finding.tool}`;
  return [html("b", typed(finding.type), finding.address), ` ${verb} ${peers}${port}${tool}. `];
}

function waitingText() {
  if (status?.command === "collect") return "Findings come when the sensors have sent their first window.";
  return `The first window is still open.${status ? " A finding shows here as soon as it is made." : ""}`;
}

function lead() {
  const worstOfEachType = findings.filter((finding, i) => finding.type !== findings[i - 1]?.type);
  if (findings.length > 0) return worstOfEachType.slice(0, 2).flatMap(leadSentence);
  if (run.n_windows === 0) return [run.state === "going" ? waitingText() : "There was nothing to look at."];
  if (run.counted === 0) return ["No packet counted, so this says nothing about the traffic."];
  return ["To look harder, lower --scanner-threshold or --hot-threshold, or use a longer --window."];
}

function warnings() {
  const all = run.hints.map((hint) => `${capitalised(hint)}.`);
  if (run.state === "incomplete") all.push("An input was missing or damaged, or an output failed, so this may not cover all the traffic.");
  if (totals().dropped > 0) all.push(`${counted(totals().dropped, "packet")} never reached pairwatch, so counts may be low.`);
  return [...faults(), ...all];
}

function showHeading() {
  const unnamed = run.n_inputs - run.inputs.length;
  const names = run.inputs.map((name) => (name === "-" ? "standard input" : name));
  fill($("#inputs"), ...(names.length > 0 ? [names.join(", ") + (unnamed > 0 ? ` and ${count(unnamed)} more` : "")] : []));
  fill($("#span"), spanText());
  fill($("h1"), run.verdict.replace(/(\d) /g, "$1\u00a0"));
  fill($("#lead"), ...lead());
  fill($("#warnings"), ...warnings().map((text) => html("li", {}, text)));
  fill($("footer"), `Made by pairwatch ${run.version}. Times are in UTC.`);
  document.title = `${silentSince ? "No answer" : run.verdict} · pairwatch`;
}

function spanText() {
  if (!status) return run.span + (run.state === "going" ? " · still running" : "");
  return `${status.command} for ${roughDurationText((Date.parse(status.time) - Date.parse(status.started)) / 1000)}`;
}

const figure = (name, text, note, attributes = {}) =>
  html("div", attributes, html("dt", { class: "note" }, name), html("dd", {}, html("b", {}, text), " ", html("span", { class: "note" }, note)));

function showFigures() {
  const { packets, counted, bytes, dropped } = totals();
  const uncounted = counted < packets ? `${count(counted)} counted` : "";
  const lost = dropped > 0 ? `${Number(((100 * dropped) / (packets + dropped)).toPrecision(2))}%` : "";
  fill($("#figures"),
    ...(status ? rateFigures() : []),
    figure("Packets", count(packets), uncounted),
    ...(status ? [] : [figure("Bytes", bytesText(bytes), "")]),
    figure("Dropped", count(dropped), lost, dropped > 0 ? { class: "loss" } : {}),
    status ? sourceFigure() : figure("Windows", count(run.n_windows), run.lengths[0] === "all" ? "" : `of ${run.lengths[0]}`));
}

function showLeaders(selector, leaders, note) {
  const section = $(selector);
  section.hidden = leaders.length === 0;
  if (note) fill(section.querySelector(".note"), note);
  fill(section.querySelector("ol"), ...leaders.map(([name, amount]) =>
    html("li", { style: `--share: ${amount / leaders[0][1]}` }, html("code", {}, name), html("span", {}, count(amount)))));
}

function showTopLists() {
  showLeaders("#ports", run.ports);
  showLeaders("#talkers", run.talkers);
  for (const side of ["sources", "destinations"]) {
    const { runners_up, threshold, excused } = run[side];
    const note = `peers; it takes ${threshold}${excused > 0 ? ", and ordinary traffic is excused" : ""}`;
    showLeaders(`#near-${side}`, findings.length > 0 ? [] : runners_up, note);
  }
}

function showTrust() {
  const { sources, destinations } = run;
  const excused = sources.excused + destinations.excused;
  const { dropped, late } = totals();
  const loss = (amount) => (amount > 0 ? { class: "loss" } : {});
  const floor = (peers) => [peers > 0 ? `up to ${counted(peers, "peer")} lost` : "0, no peer lost", loss(peers)];
  const rows = [
    ["Scanner floor", ...floor(Math.max(sources.floor, status?.scanner_floor ?? 0))],
    ["Hot floor", ...floor(Math.max(destinations.floor, status?.hot_floor ?? 0))],
    ["Dropped", dropped > 0 ? `${count(dropped)} by the kernel or the card` : "none", loss(dropped)],
    ["Skipped", run.skip_reasons || "none"],
    ["Late", late > 0 ? `${count(late)} counted outside their window` : "none"],
    ["Excused", excused > 0 ? `up to ${count(excused)} a window, as ordinary` : "none"],
    ["Thresholds", `${sources.threshold} scanner, ${destinations.threshold} hot`],
    ["Windows", run.lengths.join(", ")],
  ];
  if (run.n_left_out > 0) rows.push(["Left out", `${counted(run.n_left_out, "finding")} with the fewest peers`, loss(1)]);
  fill($("#trust dl"), ...facts(rows));
  $("#trust").hidden = run.n_windows === 0;
}

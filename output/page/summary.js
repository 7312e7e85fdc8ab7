// The parts that never change: the heading, the top lists, and how far to trust the rest.

function leadSentence(finding) {
  const { verb, peer: one, peers: many } = finding.type;
  const peers = `${finding.exact ? "" : "about "}${count(finding.peers)} ${finding.peers === 1 ? one : many}`;
  const port = finding.ports && ` on ${finding.ports.split(" ")[0]}`;
  const tool = finding.tool && ` with ${finding.tool}`;
  return [html("b", typed(finding.type), finding.address), ` ${verb} ${peers}${port}${tool}. `];
}

function lead() {
  const worstOfEachType = findings.filter((finding, i) => finding.type !== findings[i - 1]?.type);
  if (findings.length > 0) return worstOfEachType.slice(0, 2).flatMap(leadSentence);
  if (run.n_windows === 0) return [run.state === "going" ? "The first window is still open." : "There was nothing to look at."];
  if (run.counted === 0) return ["No packet counted, so this says nothing about the traffic."];
  return ["To look harder, lower --scanner-threshold or --hot-threshold, or use a longer --window."];
}

function warnings() {
  const all = run.hints.map((hint) => `${capitalised(hint)}.`);
  if (run.state === "incomplete") all.push("An input was missing or damaged, or an output failed, so this may not cover all the traffic.");
  if (run.dropped > 0) all.push(`${counted(run.dropped, "packet")} never reached pairwatch, so counts may be low.`);
  return all;
}

function showHeading() {
  const unnamed = run.n_inputs - run.inputs.length;
  const names = run.inputs.map((name) => (name === "-" ? "standard input" : name));
  $("#inputs").textContent = names.join(", ") + (unnamed > 0 ? ` and ${count(unnamed)} more` : "");
  $("#span").textContent = run.span + (run.state === "going" ? " · still running" : "");
  $("#lead").append(...lead());
  $("#warnings").append(...warnings().map((text) => html("li", {}, text)));
  $("footer").textContent = `Made by pairwatch ${run.version}. Times are in UTC.`;
}

function showLeaders(selector, leaders, note) {
  const section = $(selector);
  section.hidden = leaders.length === 0;
  if (note) section.querySelector(".note").textContent = note;
  for (const [name, amount] of leaders) {
    const style = `--share: ${amount / leaders[0][1]}`;
    section.querySelector("ol").append(html("li", { style }, html("code", {}, name), html("span", {}, count(amount))));
  }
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
  const floor = (side) => [side.floor > 0 ? `up to ${counted(side.floor, "peer")} lost` : "0, no peer lost", side.floor > 0];
  const facts = [
    ["Scanner floor", ...floor(sources)],
    ["Hot floor", ...floor(destinations)],
    ["Dropped", run.dropped > 0 ? `${count(run.dropped)} by the kernel or the card` : "none", run.dropped > 0],
    ["Skipped", run.skip_reasons || "none"],
    ["Late", run.late > 0 ? `${count(run.late)} counted outside their window` : "none"],
    ["Excused", excused > 0 ? `up to ${count(excused)} a window, as ordinary` : "none"],
    ["Thresholds", `${sources.threshold} scanner, ${destinations.threshold} hot`],
    ["Windows", run.lengths.join(", ")],
  ];
  if (run.n_left_out > 0) facts.push(["Left out", `${counted(run.n_left_out, "finding")} with the fewest peers`, true]);
  for (const [name, text, isLoss] of facts)
    $("#trust dl").append(html("dt", {}, name), html("dd", isLoss ? { class: "loss" } : {}, text));
  $("#trust").hidden = run.n_windows === 0;
}

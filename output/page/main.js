// What the reader has chosen lives in the URL's fragment, so it survives a reload and can be passed on.

const DEFAULT_VIEW = { filter: "", type: "", sort: "type", reverse: "", page: "1", open: "" };
const view = {};

function showFindings() {
  const matches = matcher(view.filter);
  const rows = findings.filter((finding) => (!view.type || finding.type === view.type) && matches(finding));
  showTable(rows, view, changeView);
  showMap(rows, view, changeView);
}

function showTotals() {
  showHealth();
  showHeading();
  showFigures();
  showTrust();
}

function showRun() {
  showTotals();
  showTimeline();
  showTopLists();
  showFindings();
}

function changeView(changes) {
  Object.assign(view, { page: DEFAULT_VIEW.page }, changes);
  showFindings();
  const chosen = Object.entries(view).filter(([name, value]) => value !== DEFAULT_VIEW[name]);
  history.replaceState(null, "", `#${new URLSearchParams(chosen)}`);
}

function readView() {
  const chosen = new URLSearchParams(location.hash.slice(1));
  for (const [name, usual] of Object.entries(DEFAULT_VIEW)) view[name] = chosen.get(name) ?? usual;
}

readRun($("#data").textContent);
readView();
$("main").hidden = false;
showRun();
$("#filter").oninput = (event) => changeView({ filter: event.target.value });
addEventListener("resize", fitColumns);
addEventListener("hashchange", () => {
  readView();
  showFindings();
});
// A copy that was saved from the browser has nobody to ask.
if (document.body.dataset.mode === "live" && location.protocol !== "file:") {
  pollStatus(showTotals);
  pollRun(showRun, $("#data").textContent.length);
}

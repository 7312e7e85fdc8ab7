// What the reader has chosen lives in the URL's fragment, so it survives a reload and can be passed on.

const DEFAULT_VIEW = { filter: "", type: "", sort: "type", reverse: "" };
const view = {};

function showFindings() {
  const matches = matcher(view.filter);
  const rows = findings.filter((finding) => (!view.type || finding.type.name === view.type) && matches(finding));
  showTable(rows, view);
  showMap(rows, view, changeView);
}

function changeView(changes) {
  Object.assign(view, changes);
  showFindings();
  const chosen = Object.entries(view).filter(([name, value]) => value !== DEFAULT_VIEW[name]);
  history.replaceState(null, "", `#${new URLSearchParams(chosen)}`);
}

function readView() {
  const chosen = new URLSearchParams(location.hash.slice(1));
  for (const [name, usual] of Object.entries(DEFAULT_VIEW)) view[name] = chosen.get(name) ?? usual;
  showFindings();
}

showHeading();
showTimeline();
showTopLists();
showTrust();
$("#findings").hidden = $("#map").hidden = findings.length === 0;
if (findings.length > 0) {
  buildTable(view, changeView);
  readView();
  addEventListener("hashchange", readView);
}
$("main").hidden = false;

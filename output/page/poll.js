// Keeps the live page up to date. A request waits the longer, the more the last one cost, so that a page with
// 100,000 findings burdens neither the link nor the sensor.

const STATUS_PAUSE_MS = 1000;
const RUN_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 15000;
const STATUS_TIMEOUT_MS = 10000;
const RUN_TIMEOUT_MS = 300000;
const LATEST_BYTES_PER_MS = 40;
const ALL_BYTES_PER_MS = 20;
const IDLE_FACTOR = 9; // The wait after an update, in times that it took.

let silentSince = null; // When pairwatch last answered, if it has failed to since.
let nLiveRows = null; // How many rows an update has, if that is not all.
let allRowsTime = Date.now() / 1000; // When the page last got every row.

async function fetchText(route, timeoutMs) {
  const reply = await fetch(route, { signal: AbortSignal.timeout(timeoutMs) });
  if (!reply.ok) throw new Error(`${route}: ${reply.status}`);
  return reply.text();
}

// A tab in the background asks seldom, but at once when the reader returns.
async function pause(ms) {
  await new Promise((resolve) => setTimeout(resolve, ms));
  if (!document.hidden) return;
  await new Promise((resolve) => {
    const signal = AbortSignal.timeout(LONGEST_PAUSE_MS);
    signal.onabort = resolve;
    document.addEventListener("visibilitychange", resolve, { signal });
  });
}

async function pollStatus(show) {
  for (let answered = Date.now(); ; await pause(STATUS_PAUSE_MS)) {
    const fresh = await fetchText("api/status", STATUS_TIMEOUT_MS).then(JSON.parse).catch(() => null);
    if (fresh && status && fresh.started !== status.started) return location.reload(); // It may be a new version.
    if (fresh) [status, answered] = [fresh, Date.now()];
    silentSince = fresh ? null : answered;
    show();
  }
}

// Usually the latest rows are all that there are. Otherwise, if they have changed, it fetches the rest now and then.
async function pollRun(show, firstBytes) {
  let allDue = performance.now() + firstBytes / ALL_BYTES_PER_MS;
  for (let latest = "", isBehind = false, costMs = 0; ; ) {
    await pause(Math.max(RUN_PAUSE_MS, Math.min(costMs, LONGEST_PAUSE_MS)));
    const start = performance.now();
    const wantsAll = isBehind && start >= allDue;
    const text = await fetchText(`api/page/${wantsAll ? "all" : "latest"}`, RUN_TIMEOUT_MS).catch(() => "");
    if (text && text !== latest) {
      readRun(text);
      isBehind = !hasAllRows();
      if (wantsAll) allDue = performance.now() + text.length / ALL_BYTES_PER_MS;
      else [latest, nLiveRows] = [text, isBehind ? run.findings.length : null];
      if (!isBehind) allRowsTime = Date.now() / 1000;
      show();
    }
    costMs = wantsAll ? 0 : Math.max(text.length / LATEST_BYTES_PER_MS, IDLE_FACTOR * (performance.now() - start));
  }
}

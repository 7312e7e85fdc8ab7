// What only the live page has: the traffic of the moment, and the program's health.

const RATE_SAMPLES = 120;
const clockText = (seconds) => `${new Date(1000 * seconds).toISOString().slice(11, 19)} UTC`;

function faults() {
  if (!status) return [];
  const all = status.interfaces.filter((link) => !link.up).map((link) => `${link.name} is down, gone or without a carrier.`);
  if (status.nats_up === false) all.push("The NATS server is out of reach.");
  if (status.sensors_missing > 0) all.push(`The last window lacked ${counted(status.sensors_missing, "sensor")}.`);
  if (!status.last_reload_successful) all.push("The last reload failed, so the old settings are still in force. The log says why.");
  if (status.memory_is_short) all.push("Memory is full, so findings may be missed. Give more --memory, or use a shorter --window.");
  return [...all, ...status.output_faults];
}

const secondsSinceWindow = () => Math.max(0, (Date.parse(status.time) - Date.parse(status.last_window_end)) / 1000);

// A collector hears of traffic only as windows arrive, and those wait for their sensors.
function isQuiet() {
  if (status.command === "collect") return secondsSinceWindow() > 3 * windowSeconds(run.lengths[0]) + 60;
  return status.rates.length === RATE_SAMPLES && status.rates.every((rate) => rate.packets === 0);
}

function health() {
  if (silentSince) return ["silent", "No answer"];
  if (faults().length > 0) return ["faulty", counted(faults().length, "fault")];
  if (status.rates.slice(-10).some((rate) => rate.dropped > 0)) return ["faulty", "Dropping packets"];
  return isQuiet() ? ["faulty", "No traffic"] : ["", "Healthy"];
}

function showHealth() {
  if (!status && !silentSince) return;
  const [name, text] = health();
  Object.assign($("#health"), { hidden: false, className: name });
  fill($("#health"), text);
  document.body.classList.toggle("stale", Boolean(silentSince));
  $("#silence").hidden = !silentSince;
  if (silentSince)
    fill($("#silence"), `pairwatch has not answered since ${clockText(silentSince / 1000)}: it has stopped, or is out of reach. `,
      "This is what it last said. The page keeps trying.");
}

// The newest sample is at the right. Drops stand on top of the packets that were captured.
function rateChart(rates) {
  const peak = Math.max(1, ...rates.map((rate) => rate.packets + rate.dropped));
  const width = Math.max(rates.length, RATE_SAMPLES / 4);
  const bars = (from, to) => rates.map((rate, i) =>
    `M${width - rates.length + i} ${1 - from(rate) / peak}h1V${1 - to(rate) / peak}h-1z`).join("");
  const captured = (rate) => rate.packets && Math.max(rate.packets, peak / 50);
  return svg("svg", { viewBox: `0 0 ${width} 1`, preserveAspectRatio: "none", role: "img" },
    svg("title", {}, `Recent packets a second, at most ${count(peak)}`),
    svg("path", { d: bars(() => 0, captured) }),
    svg("path", { class: "dropped", d: bars(captured, (rate) => captured(rate) + rate.dropped) }));
}

function rateFigures() {
  const rate = silentSince ? null : status.rates.at(-1);
  const note = rate && status.command === "collect" ? `${roughDurationText(secondsSinceWindow())} ago` : "";
  const packets = figure("Packets a second", rate ? count(rate.packets) : "–", note, { id: "rate" });
  packets.append(rateChart(status.rates));
  return [packets, figure("Traffic", rate ? bitRateText(rate.bits) : "–", "")];
}

function sourceFigure() {
  if (status.command === "collect")
    return figure("Sensors", status.windows > 0 ? `${status.sensors} of ${status.sensors + status.sensors_missing}` : "–",
      status.waiting > 0 ? `${counted(status.waiting, "window")} waiting` : "");
  const nUp = status.interfaces.filter((link) => link.up).length;
  return figure("Inputs up", `${nUp} of ${status.interfaces.length}`, "", nUp < status.interfaces.length ? { class: "loss" } : {});
}

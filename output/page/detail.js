// All that is known of one finding. It opens below the finding's row.

const HISTORY_WINDOWS = 12;
const SERVICE_NAMES = {
  "tcp/21": "FTP", "tcp/22": "SSH", "tcp/23": "Telnet", "tcp/25": "SMTP", "tcp/53": "DNS", "tcp/80": "HTTP",
  "tcp/443": "HTTPS", "tcp/445": "SMB", "tcp/1433": "SQL Server", "tcp/3306": "MySQL", "tcp/3389": "RDP",
  "tcp/5432": "PostgreSQL", "tcp/5900": "VNC", "tcp/6379": "Redis", "udp/53": "DNS", "udp/123": "NTP",
  "udp/161": "SNMP", "udp/443": "QUIC", "udp/1900": "SSDP", "udp/5060": "SIP", "icmp/8": "ping", "icmpv6/128": "ping",
};
const shortCount = new Intl.NumberFormat("en-US", { notation: "compact" }).format;

const joined = (...children) => html("span", {}, ...children);
const boundsText = (finding) => (finding.exact ? "exact" : `between ${count(finding.peers_min)} and ${count(finding.peers_max)}`);
const serviceText = (port) => (SERVICE_NAMES[port] ? `${port} (${SERVICE_NAMES[port]})` : port);

function seenText(finding) {
  if (finding.windows === 0) return "in the open window";
  const closed = `in ${counted(finding.windows, "window")}, ${timeText(finding.start)} to ${endText(finding.end)}`;
  return finding.open_peers > 0 ? `${closed}, and in the open one` : closed;
}

function detailFacts(finding, change) {
  const others = findings.filter((other) => other.address === finding.address && other !== finding);
  const link = (other) =>
    html("button", { onclick: () => change({ filter: other.address, type: "", open: other.id }) }, typeText(other.type));
  const peak = () => `${count(finding.peak_packets_per_second)} packets a second, ${bitRateText(finding.peak_bits_per_second)}`;
  return facts([
    ["Peers", `${count(finding.peers)} ${types[finding.type][finding.peers === 1 ? "peer" : "peers"]}, ${boundsText(finding)}`],
    ["Services", finding.ports && finding.ports.split(" ").map(serviceText).join(", ")],
    ["Target", finding.target && `${finding.target}, on ${counted(finding.target_ports, "port")}`],
    ["Kind", finding.kind],
    ["Peak", finding.kind && peak()],
    ["Tool", finding.tool],
    ["Traffic", `${counted(finding.packets, "packet")}, ${bytesText(finding.bytes)}`],
    ["Owner", finding.owner || "not known; --geo names it"],
    ["Labels", finding.labels],
    ["Reported", seenText(finding)],
    ["Also", others.length > 0 && joined(...others.map(link))],
    ["Evidence", finding.evidence && html("code", {}, finding.evidence)],
    ["Next", html("code", { class: "command" }, "pairwatch explain PATH ", joined("--address"), ` ${finding.address}`)],
  ].filter(([, value]) => value));
}

function historyBar(peers, most, when, name = peers > 0 ? "" : "absent") {
  const title = `${when}: ${peers > 0 ? counted(peers, "peer") : "not reported"}`;
  return html("div", { class: name, title }, peers > 0 ? shortCount(peers) : "", html("i", { style: `--share: ${peers / most}` }));
}

// Its last windows, back to the start of the run at most, and then the open one.
function historyChart(finding) {
  const seconds = windowSeconds(finding.window) || Math.max(finding.end - finding.start, 1);
  const sinceStart = Math.ceil((finding.end - (run.bars[0]?.start ?? finding.start)) / seconds);
  const nWindows = finding.windows > 0 ? Math.max(Math.min(sinceStart, HISTORY_WINDOWS), finding.history.length) : 0;
  const most = Math.max(finding.open_peers, ...finding.history);
  const startOf = (age) => timeText(finding.end - (age + 1) * seconds);
  const bars = Array.from({ length: nWindows }, (_, age) => historyBar(finding.history[age] ?? 0, most, startOf(age))).reverse();
  if (finding.open_peers > 0) bars.push(historyBar(finding.open_peers, most, "So far", "open"));
  return html("figure", typed(finding.type),
    html("figcaption", { class: "note" }, "Peers by window"),
    html("div", { class: "history" }, ...bars),
    html("div", { class: "ends note" },
      joined(nWindows > 0 ? startOf(nWindows - 1) : ""), joined(finding.open_peers > 0 ? "now" : endText(finding.end))));
}

const detailRow = (finding, nColumns, change) =>
  html("tr", { class: "detail" }, html("td", { colspan: nColumns }, html("div", {},
    html("p", { class: "reason" }, finding.reason), html("dl", {}, ...detailFacts(finding, change)), historyChart(finding))));

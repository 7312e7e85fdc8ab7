// The run, as page_data.c wrote it. On the live page it is replaced as the run goes on.

let run;
let types; // By name.
let findings = []; // The most severe type first, then the most peers.
let status = null; // What /api/status last said, on the live page.

const compare = (a, b) => (a > b) - (a < b);
const byRank = (a, b) =>
  types[a.type].rank - types[b.type].rank || b.peers - a.peers || compare(a.prefix.key, b.prefix.key);

// A finding has the fields that it has in JSON. Its times are in seconds.
function readFinding(row, fields) {
  const finding = {};
  fields.forEach((name, i) => (finding[name] = row[i]));
  finding.id = `${finding.type} ${finding.address}`;
  finding.start = Date.parse(finding.start) / 1000;
  finding.end = Date.parse(finding.end) / 1000;
  finding.ports = finding.ports.join(" ");
  finding.tool ??= "";
  finding.owner = [finding.asn && `AS${finding.asn}`, finding.as_name, finding.country].filter(Boolean).join(" ");
  finding.labels = [...(finding.trusted ? ["trusted"] : []), ...(finding.labels ?? [])].join(" ");
  finding.prefix = parsePrefix(finding.address);
  return finding;
}

const hasAllRows = () => run.findings.length === run.types.reduce((sum, type) => sum + type.n_rows, 0);

// Where the data has only the latest rows, the others stay as they were.
function readRun(text) {
  run = JSON.parse(text);
  run.types.sort((a, b) => b.severity - a.severity);
  types = Object.fromEntries(run.types.map((type, rank) => [type.name, { ...type, rank }]));
  const fields = run.fields.split(",");
  const fresh = run.findings.map((row) => readFinding(row, fields));
  const ids = new Set(fresh.map((finding) => finding.id));
  const kept = hasAllRows() ? [] : findings.filter((finding) => !ids.has(finding.id));
  findings = kept.concat(fresh).sort(byRank);
}

// Every word must match. An address or a prefix matches by overlap, a port as a whole, other words in part.
function matcher(filter) {
  const tests = filter.toLowerCase().split(/\s+/).filter(Boolean).map((word) => {
    const prefix = parsePrefix(word);
    if (prefix) return (finding) => prefixesOverlap(prefix, finding.prefix);
    if (/^\w+\/\d+$/.test(word)) return (finding) => ` ${finding.ports} `.includes(` ${word} `);
    return (finding) => ["address", "ports", "tool", "owner", "labels"].some((name) => finding[name].toLowerCase().includes(word));
  });
  return (finding) => tests.every((test) => test(finding));
}

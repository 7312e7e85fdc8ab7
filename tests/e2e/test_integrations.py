"""The files of contrib/ and the page /metrics, each tried on the program that will read it."""
import json
import re
import shutil
import socket
import subprocess
import sys

import support
from rsyslog import Rsyslog
from support import ACK, ROOT, SCANNER, SYN, VICTIM, addresses, flood, pcap, replay, sweep, tcp, wait_for

CONTRIB = ROOT / "contrib"
RULES = CONTRIB / "prometheus/pairwatch.rules.yml"
LOG = "/var/log/pairwatch.log"
FORMATS = ("bsd", "rfc5424", "cef")


def tool(*command, stdin=""):
    done = subprocess.run(list(map(str, command)), input=stdin, capture_output=True, text=True,
                          timeout=support.PATIENCE_SECONDS)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@support.needs_program("rsyslogd")
class Logs(support.TestCase):
    def log_alerts(self):
        """Passes a finding of every type, in every format, through the rsyslog rule. Returns the lines it wrote."""
        self.log = self.write("pairwatch.log", "")
        self.rsyslog = Rsyslog(self, (CONTRIB / "rsyslog/pairwatch.conf").read_text().replace(LOG, str(self.log)))
        group = [frame for i, source in enumerate(addresses("203.0.114.1", 40))
                 for frame in sweep(10, source, f"10.1.{i}.1")]
        carpet = [tcp(source, f"10.9.9.{i % 200}") for i, source in enumerate(addresses("100.100.0.1", 3000, 256))]
        frames = (sweep(200) + sweep(200, "2001:db8:1:2::7", "2001:db8:ffff::1") + flood(150) + group + carpet +
                  sweep(200, "203.0.113.9", flags=SYN | ACK, source_port=80, port=40000))
        findings = []
        for form in FORMATS:
            output = replay("-", "--dark", "10.0.0.0/8,192.0.2.0/24,2001:db8:ffff::/48", "--syslog-format", form,
                            "--syslog", self.rsyslog.targets["tcp"], stdin=pcap(frames))
            findings += [record["type"] for record in output.records() if record["type"] != "window"]
        self.assertEqual(set(findings), {"scanner", "hot", "backscatter", "scanner_group", "hot_group"})
        wait_for(lambda: self.log.read_text().count("\n") == len(findings), "the alerts in their file")
        return self.log.read_text().splitlines()

    def fail2ban_folder(self):
        folder = self.folder / "fail2ban"
        shutil.copytree("/etc/fail2ban", folder, ignore=shutil.ignore_patterns("jail.d", "*.local"))
        return shutil.copytree(CONTRIB / "fail2ban", folder, dirs_exist_ok=True)

    def banned_by(self, lines):
        path = self.write("tried.log", "".join(line + "\n" for line in lines))
        return tool("fail2ban-regex", "--out", "ip", path, self.fail2ban_folder() / "filter.d/pairwatch.conf").split()

    def test_the_rsyslog_rule_takes_the_alerts_and_leaves_the_warnings(self):
        self.log_alerts()
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(b"<28>pairwatch[1]: a warning on type=held_back lines", str(self.folder / "log"))
        self.assertEqual([message["msg"] for message in self.rsyslog.take(1)], [" a warning on type=held_back lines"])

    @support.needs_program("fail2ban-regex")
    def test_the_fail2ban_filter_matches_scanners_and_nobody_else(self):
        lines = self.log_alerts()
        cut_short = [line[:line.index(SCANNER) + len("198.51.100.")] + "1" for line in lines if SCANNER in line]
        quoted = [f"Jan  1 00:00:00 host sshd[1]: Invalid user pairwatch[1]: type=scanner src={VICTIM} peers=1"]
        self.assertCountEqual(self.banned_by(lines + cut_short + quoted), [SCANNER, "2001:db8:1:2::/64"] * len(FORMATS))

    @support.needs_program("fail2ban-client")
    def test_fail2ban_accepts_the_jail_which_is_off_until_it_is_enabled(self):
        folder = self.fail2ban_folder()
        self.assertNotIn("pairwatch'", tool("fail2ban-client", "-c", folder, "--dump"))
        self.assertIn(f"logpath = {LOG}", (folder / "jail.d/pairwatch.conf").read_text())
        log = self.write("empty.log", "")
        self.write("fail2ban/jail.d/pairwatch.local", f"[pairwatch]\nenabled = true\nlogpath = {log}")
        commands = tool("fail2ban-client", "-c", folder, "--dump")
        self.assertIn("['set', 'pairwatch', 'maxretry', 1]", commands)
        self.assertIn("type=scanner src=<SUBNET>", commands)


HEALTHY = {
    "up": "1x60", "pairwatch_merges_total": "0+60x60", "pairwatch_packets_total": "0+1000x60",
    "pairwatch_dropped_packets_total": "0+5x60", 'pairwatch_skipped_packets_total{reason="not_ip"}': "0+500x60",
    'pairwatch_skipped_packets_total{reason="truncated"}': "0+50x60", 'pairwatch_floor_peers{type="scanner"}': "24x60",
    'pairwatch_threshold_peers{type="scanner"}': "25x60", 'pairwatch_floor_peers{type="hot"}': "0x60",
    'pairwatch_threshold_peers{type="hot"}': "0x60", "pairwatch_syslog_up": "1x58 0 0",
    "pairwatch_alerts_lost_total": "7x60", "pairwatch_alerts_held_back_total": "7x60",
    "pairwatch_output_lines_lost_total": "7x60", 'pairwatch_interface_up{interface="eth1"}': "1x59 0",
    "pairwatch_last_reload_successful": "0x30 1x30", "pairwatch_snapshots_lost_total": "7x60",
    "pairwatch_output_up": "1x60", "pairwatch_page_up": "1x58 0 0", "pairwatch_nats_up": "1x58 0 0",
    "pairwatch_spool_dropped_windows_total": "7x60", "pairwatch_snapshots_passed_over_total": "7x60",
    "pairwatch_sensors_missing": "0x55 1x5", "pairwatch_on_alert_lost_total": "7x60",
    "pairwatch_blocklist_up": "1x58 0 0", "pairwatch_blocklist_evicted_total": "7x60",
    "pairwatch_flow_datagrams_total": "0+9000x60", 'pairwatch_flow_faults_total{reason="refused"}': "0+500x60",
    'pairwatch_flow_faults_total{reason="malformed"}': "0+5x60",
}
IDLE = {name: "9x60" for name in HEALTHY if "packets" in name}
FAULTS = {
    "PairwatchDown": {"up": "0x60"},
    "PairwatchSeesNoPackets": IDLE,
    "PairwatchDropsPackets": {"pairwatch_dropped_packets_total": "0+20x60"},
    "PairwatchSkipsPackets": {'pairwatch_skipped_packets_total{reason="truncated"}': "0+150x60"},
    "PairwatchLosesFlows": {'pairwatch_flow_faults_total{reason="malformed"}': "0+100x60"},
    "PairwatchFloorAtThreshold": {'pairwatch_floor_peers{type="scanner"}': "25x60"},
    "PairwatchSyslogDown": {"pairwatch_syslog_up": "1x50 0x10"},
    "PairwatchLosesAlerts": {"pairwatch_alerts_lost_total": "7x55 8x5"},
    "PairwatchHoldsBackAlerts": {"pairwatch_alerts_held_back_total": "7x55 8x5"},
    "PairwatchLosesOutput": {"pairwatch_output_lines_lost_total": "7x55 8x5"},
    "PairwatchInterfaceDown": {'pairwatch_interface_up{interface="eth1"}': "1x55 0x5"},
    "PairwatchReloadFailed": {"pairwatch_last_reload_successful": "1x59 0"},
    "PairwatchLosesSnapshots": {"pairwatch_snapshots_lost_total": "7x55 8x5"},
    "PairwatchOutputClosed": {"pairwatch_output_up": "1x59 0"},
    "PairwatchPageStale": {"pairwatch_page_up": "1x50 0x10"},
    "PairwatchProgramLosesAlerts": {"pairwatch_on_alert_lost_total": "7x55 8x5"},
    "PairwatchBlockListStale": {"pairwatch_blocklist_up": "1x50 0x10"},
    "PairwatchBlockListFull": {"pairwatch_blocklist_evicted_total": "7x55 8x5"},
    "PairwatchNatsDown": {"pairwatch_nats_up": "1x50 0x10"},
    "PairwatchDropsWindows": {"pairwatch_spool_dropped_windows_total": "7x55 8x5"},
    "PairwatchPassesOverSnapshots": {"pairwatch_snapshots_passed_over_total": "7x55 8x5"},
    "PairwatchSensorsMissing": {"pairwatch_sensors_missing": "0x40 1x20"},
}


@support.needs_program("promtool")
class PrometheusRules(support.TestCase):
    @staticmethod
    def scenario(changes, *firing):
        def in_job(name):
            return name.replace("{", '{job="pairwatch",') if "{" in name else name + '{job="pairwatch"}'
        series = [{"series": in_job(name), "values": values} for name, values in (HEALTHY | changes).items()]
        return {"interval": "1m", "input_series": series,
                "promql_expr_test": [{
                    "expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "60m",
                    "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing]}]}

    def test_each_fault_fires_its_rule_and_no_other(self):
        tool("promtool", "check", "rules", RULES)
        self.assertCountEqual(re.findall(r"alert: (\w+)", RULES.read_text()), FAULTS)
        collector_between_windows = self.scenario(IDLE | {"pairwatch_merges_total": "_x60"})
        tests = [self.scenario({}), collector_between_windows, *(self.scenario(FAULTS[name], name) for name in FAULTS)]
        path = self.write("test.yml", json.dumps({"rule_files": [str(RULES)], "tests": tests}))
        tool("promtool", "test", "rules", path)


# Runs inside the network namespace of the watch.
SCAN = """
import socket
with socket.socket(type=socket.SOCK_DGRAM) as sink, socket.socket(type=socket.SOCK_DGRAM) as sender:
    sink.bind(("", 9999))
    for i in range(200):
        sender.sendto(b"probe", (f"127.1.0.{i + 1}", 9999))
"""
FETCH = """
import http.client, sys
connection = http.client.HTTPConnection("127.0.0.1", 9419)
connection.request("GET", sys.argv[1])
print(connection.getresponse().read().decode(), end="")
"""


@support.needs_namespaces
@support.needs_program("promtool", "nsenter")
class Metrics(support.TestCase):
    def inside(self, script, *arguments):
        return tool("nsenter", "--net", "--target", self.watch.process.pid, sys.executable, "-c", script, *arguments)

    def samples(self):
        return dict(line.split(" ") for line in self.inside(FETCH, "/metrics").splitlines() if line[0] != "#")

    def test_a_watch_serves_true_clean_and_documented_metrics(self):
        self.watch = self.start("live", "-i", "lo", "--dark", "127.1.0.0/16", "--window", "all", "--http", 9419,
                                "--syslog", f"unix://{self.folder}/absent", "--memory", "16M",
                                under=("unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"))
        self.watch.wait_until(lambda output: re.search("listening on|libmicrohttpd", output.stderr), "its start")
        if "libmicrohttpd" in self.watch.output().stderr:
            self.skipTest("built without libmicrohttpd")
        self.inside(SCAN)
        wait_for(lambda: self.samples()["pairwatch_counted_packets_total"] == "200", "the scan in /metrics")

        expected = {'pairwatch_early_findings_total{type="scanner"}': "1", "pairwatch_alerts_waiting": "1",
                    "pairwatch_syslog_up": "0", 'pairwatch_threshold_peers{type="scanner"}': "25",
                    "pairwatch_sketch_memory_limit_bytes": str(16 << 20)}
        samples = self.samples()
        self.assertEqual({name: samples[name] for name in expected}, expected)
        page = self.inside(FETCH, "/metrics")
        tool("promtool", "check", "metrics", stdin=page)
        served = set(re.findall(r"# TYPE (\w+)", page))
        pages = "".join((ROOT / "docs" / page).read_text() for page in ("fleet.md", "flows.md"))
        elsewhere = set(re.findall(r"`(pairwatch_\w+)", pages))
        self.assertLessEqual(set(re.findall(r"pairwatch_\w+", RULES.read_text())), served | elsewhere)
        self.assertEqual(set(re.findall(r"`(pairwatch_\w+)", (ROOT / "docs/alerts.md").read_text())), served)
        self.assertIn('"127.0.0.1"', self.inside(FETCH, "/"))
        self.watch.stop()

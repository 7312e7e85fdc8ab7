"""Nmap, masscan and hping3 against a host in a namespace, and the alerts that `live` sends for them.

The target holds every address that is tried, and the attacker has no route to any other.
"""
import re
import signal
from pathlib import Path

import network
import support
from network import SCANNER, SENSOR_MAC

TARGET, LAN, SUBNET = "10.0.0.1", "10.0.0.0/24", "10.1.0.0/24"
SYSLOG_PORT = 5140


@support.needs_namespaces
class AttackTest(network.NetworkTest):
    """Of the LAN only TARGET answers ARP. Every address beyond it answers pings and refuses every port."""

    def setUp(self):
        super().setUp()
        with self.sensor.entered():
            for name, value in (("conf/tap0/arp_ignore", 1), ("icmp_ratemask", 0)):
                Path("/proc/sys/net/ipv4", name).write_text(str(value))
        self.sensor.ip(f"address add {TARGET}/32 dev tap0", f"route add {SCANNER}/32 dev tap0")
        self.sender.ip(f"address add {SCANNER}/32 dev out0", f"route add {LAN} dev out0",
                       f"route add {SUBNET} via {TARGET}")

    def alerts_for(self, *command, last_words=None):
        """The keys of each type's first alert. All must come while the window is still open."""
        syslog = self.sensor.udp_socket("127.0.0.1", SYSLOG_PORT)
        syslog.settimeout(support.PATIENCE_SECONDS)
        live = self.listen("-i", "tap0", "--window", "all", "--syslog", f"udp://127.0.0.1:{SYSLOG_PORT}")
        with self.sender.entered():
            attack = self.spawn(*command, cwd=self.folder)
        if last_words:
            attack.wait_for_message(last_words)
        else:
            attack.wait()
        live.wait_until(lambda output: output.records(), "an early finding")
        self.output, alerts = live.stop(), {}
        found = {record["type"] for record in self.output.records()} - {"window"}
        while alerts.keys() != found:
            keys = dict(re.findall(r"(\w+)=(\S+)", syslog.recv(1000).decode()))
            alerts.setdefault(keys["type"], keys)
        return alerts


@support.needs_program("nmap")
class Nmap(AttackTest):
    def check_port_scan(self, n_ports, *options):
        (kind, alert), = self.alerts_for("nmap", "-n", *options, TARGET).items()
        self.assertEqual((kind, alert["src"], alert["target"]), ("port_scan", SCANNER, TARGET))
        finding = self.output.finding("port_scan", SCANNER)
        self.assertEqual(finding["target_ports"], n_ports)
        return finding

    def test_its_default_is_a_port_scan(self):
        self.assertEqual(self.check_port_scan(1000)["tool"], "nmap")

    def test_so_is_a_scan_by_connecting(self):
        self.check_port_scan(100, "-sT", "-F")

    def test_so_is_a_udp_scan(self):
        self.assertRegex(self.check_port_scan(100, "-sU", "-F")["ports"][0], "^udp/")

    def test_so_is_an_ack_scan(self):
        self.check_port_scan(100, "-sA", "-F", "--source-port", "60000")

    def test_a_fast_scan_of_hosts_that_answer_pings_is_a_scanner_too(self):
        alerts = self.alerts_for("nmap", "-n", "-F", SUBNET)
        self.assertEqual({kind: alert["src"] for kind, alert in alerts.items()},
                         {"scanner": SCANNER, "port_scan": SCANNER})
        finding = self.output.finding("scanner", SCANNER)
        self.assertEqual((finding["peers"], finding["tool"]), (256, "nmap"))

    def test_host_discovery_on_its_own_network_is_an_arp_scan(self):
        (kind, alert), = self.alerts_for("nmap", "-n", "-sn", "--min-rate", "500", LAN).items()
        self.assertEqual((kind, alert["host"], alert.get("src")), ("arp_scan", SCANNER, None))
        self.assertEqual(self.output.peers("arp_scan"), {SCANNER: 255})


@support.needs_program("masscan")
class Masscan(AttackTest):
    def masscan(self, targets):
        """On a quiet link it never ends by itself, since it waits in libpcap for one more packet."""
        return self.alerts_for("masscan", targets, "-p445", "--rate", "2000", "--wait", "1", "--adapter", "out0",
                               "--adapter-ip", SCANNER, "--router-mac", SENSOR_MAC, last_words="waiting 0-secs")

    def test_a_subnet_makes_a_scanner(self):
        (kind, alert), = self.masscan(SUBNET).items()
        self.assertEqual([kind, *map(alert.get, ("src", "ports", "tool"))], ["scanner", SCANNER, "tcp/445", "masscan"])

    def test_a_few_dozen_hosts_make_a_sweep(self):
        (kind, alert), = self.masscan("10.1.0.0/27").items()
        self.assertEqual((kind, alert["src"]), ("sweep", SCANNER))
        self.assertEqual(self.output.finding("sweep", SCANNER)["reason"], "tcp/445 failed on 32 of 32 hosts")


@support.needs_program("hping3")
class Hping(AttackTest):
    def test_syns_from_one_source_are_a_flood_and_ban_nobody(self):
        (kind, alert), = self.alerts_for("hping3", "-n", "-q", "-S", "-p", "80", "-i", "u50", "-c", "20000",
                                         TARGET).items()
        self.assertEqual((kind, alert["dst"], alert["kind"], alert["ports"]), ("flood", TARGET, "syn", "tcp/80"))
        self.assertNotIn("src", alert)
        self.assertGreaterEqual(int(alert["peak_packets_per_second"]), 1000)


@support.needs_namespaces
class Reloads(network.NetworkTest):
    def reload(self, live, config, text):
        config.write_text(text)
        live.process.send_signal(signal.SIGHUP)
        live.wait_for_message("reloaded")

    def await_packets(self, live, count):
        live.wait_until(lambda output: output.total("packets") >= count, f"windows with {count} packets")

    def test_a_sweep_s_count_survives(self):
        config = self.write("pairwatch.conf", "sweep-threshold = 100\n")
        live = self.listen("-i", "tap0", "--window", "1s", "-c", config)
        self.scan(20)
        self.await_packets(live, 20)
        self.reload(live, config, "sweep-threshold = 30\n")
        self.scan(10, first="10.1.0.1")
        self.assertEqual(live.stop().peers("sweep"), {SCANNER: 30})

    def test_removing_home_accuses_nobody(self):
        config = self.write("pairwatch.conf", f"home = {network.DARK},{network.SOURCES}\nsweep-threshold = 0\n")
        live = self.listen("-i", "tap0", "--window", "all", "-c", config, "--http", 9419)
        self.scan(30)
        self.await_metric("packets_total", 30)
        self.reload(live, config, "sweep-threshold = 0\n")
        self.assertEqual([record["type"] for record in live.stop().records()], ["window"])

"""Snapshots that earlier builds wrote must keep their verdicts.

Those of a released version are never made anew. Until version 2 is released, a change to its format needs:

    python3 tests/e2e/test_stored_verdicts.py

That writes the fixtures of whichever version $PAIRWATCH has, by default build/pairwatch.
"""
import struct
import tempfile
from pathlib import Path

import support
import traffic
from support import ACK, SCANNER, SYN, VICTIM, addresses, flood, pcap, replay, run, sweep, tcp, udp
from traffic import PEERS, PEERS6, arp, joined, ping, refused

FIXTURES = support.ROOT / "tests/fixtures"
UDP_SCANNER, PING_SCANNER, PORT_SCANNER, SWEEPER, SPOOFED = addresses("203.0.1.9", 5, 256)
IPV6_SCANNER, ARP_SCANNER, FLOODED = "2001:db8:5ca::/64", "192.168.1.66", "198.18.0.9"


def ordinary_hosts():
    kinds = (traffic.browser, traffic.web_server, traffic.resolver, traffic.name_server, traffic.monitor)
    hosts = addresses("172.16.0.1", len(kinds), 256), addresses("2001:db8:10::1", len(kinds), 1 << 80)
    return {host: joined(kind(host, peers[:130])) for family, peers in zip(hosts, (PEERS, PEERS6))
            for kind, host in zip(kinds, family)}


def two_way():
    pings = [ping(PING_SCANNER, peer)[:1 if i % 10 else None] for i, peer in enumerate(PEERS[:200])]
    return [*joined(ordinary_hosts().values()), *joined(pings), *(udp(UDP_SCANNER, peer, 161) for peer in PEERS[:150]),
            *joined(refused("2001:db8:5ca::1", peer, 22) for peer in PEERS6[:140]), *flood(1010),
            *sweep(130, SPOOFED, flags=SYN | ACK, source_port=80, port=40000)]


def one_way():
    sent = [frame for host, frames in ordinary_hosts().items() for frame in frames if traffic.is_from(host, frame)]
    return [*sent, *sweep(160)]


def conversations():
    """What only version 2 can tell, and a scanner large enough to be sampled."""
    return [*traffic.bystanders(), *sweep(3000),
            *joined(refused(PORT_SCANNER, PEERS[0], port) for port in range(1, 61)),
            *joined(refused(SWEEPER, peer, 445) for peer in PEERS[:40]),
            *(arp(ARP_SCANNER, target) for target in addresses("192.168.1.100", 150)),
            *(tcp(PEERS[1], FLOODED, 80, source_port=2000 + i) for i in range(6000))]


def make_fixtures():
    for name, frames, since, *options in (("two-way", two_way(), 1), ("one-way", one_way(), 1),
                                          ("conversations", conversations(), 2, "--sample-size", 200),
                                          ("pruned", flood(1000), 2, "--gamma", 0.1, "--epsilon", 0.01)):
        with tempfile.TemporaryDirectory() as folder:
            replay("-", "--snapshot-dir", folder, "--sensor", "fixture", "--seed", 1, "--threads", 1, "--memory", "16M",
                   *options, stdin=pcap(frames))
            snapshot, = (path.read_bytes() for path in Path(folder).glob("*.pws"))
        version, = struct.unpack_from("<I", snapshot, 8)
        if version >= since:
            (FIXTURES / f"version-{version}-{name}.pws").write_bytes(snapshot)


def merge(*names):
    return run("merge", *(FIXTURES / f"version-{name}.pws" for name in names), "--format", "json")


def query(name, address):
    return run("query", FIXTURES / f"version-{name}.pws", "--address", address, "--format", "json").records("query")[0]


def verdicts(output):
    return {(record["type"], record["address"]): (record["peers"], *record["ports"])
            for record in output.records() if record["type"] != "window"}


class StoredVerdicts(support.TestCase):
    def test_a_link_with_both_directions(self):
        for name in ("1-two-way", "2-two-way"):
            with self.subTest(name):
                output = merge(name)
                # Release 0.1.0 gave all of these but the flood, a type that it lacks.
                self.assertEqual(verdicts(output), {
                    ("scanner", PING_SCANNER): (200, "icmp/8"), ("scanner", UDP_SCANNER): (150, "udp/161"),
                    ("scanner", IPV6_SCANNER): (140, "tcp/22"), ("hot", VICTIM): (1010, "tcp/23"),
                    ("backscatter", SPOOFED): (130, "tcp/80"), ("flood", VICTIM): (1010, "tcp/23")})
                self.assertFalse(output.records("window")[0]["one_way"])

    def test_a_link_with_one_direction(self):
        for name in ("1-one-way", "2-one-way"):
            with self.subTest(name):
                output = merge(name)
                self.assertEqual(verdicts(output), {("scanner", SCANNER): (160, "tcp/23")})
                self.assertTrue(output.records("window")[0]["one_way"])

    def test_both_versions_answer_a_query_alike(self):
        for name in ("1-two-way", "2-two-way"):
            with self.subTest(name):
                answer = query(name, PING_SCANNER)
                self.assertEqual((answer["sent_packets"], answer["received_packets"]), (200, 20))

    def test_both_versions_merge_with_each_other(self):
        self.assertEqual(verdicts(merge("1-two-way", "2-two-way")), verdicts(merge("1-two-way")))

    def test_what_only_conversations_show(self):
        output = merge("2-conversations")
        self.assertEqual(traffic.findings(output), {
            ("scanner", SCANNER), ("port_scan", PORT_SCANNER), ("sweep", SWEEPER), ("arp_scan", ARP_SCANNER),
            ("flood", FLOODED)})
        self.assertEqual(output.finding("port_scan", PORT_SCANNER)["target_ports"], 60)
        self.assertEqual(output.finding("flood", FLOODED)["peak_packets_per_second"], 6000)
        scanner = output.finding("scanner", SCANNER)
        self.assertTrue(2700 < scanner["peers_min"] < 3000 <= scanner["peers_max"] < 3300, scanner)

    def test_a_snapshot_that_has_forgotten(self):
        self.assertEqual(merge("2-pruned").peers("hot"), {VICTIM: 1000})
        answer = query("2-pruned", "100.64.0.0/16")
        self.assertTrue(answer["sent_packets_min"] <= 256 <= answer["sent_packets"] < 300, answer)


if __name__ == "__main__":
    make_fixtures()

"""The generator and the exact counter, on which the demo, the benchmark and the experiments rest."""
import subprocess
from collections import Counter

import support
from support import BUILD, ROOT, SCANNER, VICTIM, flood, pcap, replay, sweep, tcp


def tool(name, *arguments):
    return subprocess.check_output([BUILD / "tools" / name, *map(str, arguments)])


class Tools(support.TestCase):
    def count(self, capture, threshold=1):
        """The exact counter's lines, as lists of words."""
        lines = tool("exact", self.write("capture", capture), threshold).decode().splitlines()
        return [line.split() for line in lines]

    def peers(self, capture, kind):
        return [int(line[2]) for line in self.count(capture) if line[0] == kind]

    def test_the_committed_demo_is_what_the_generator_writes(self):
        self.assertTrue(tool("generate", "demo") == (ROOT / "pcaps/demo.pcap").read_bytes(),
                        "run: build/tools/generate demo > pcaps/demo.pcap")

    def test_the_demo_tells_its_story_with_the_default_options(self):
        findings = [r for r in replay(ROOT / "pcaps/demo.pcap").records() if r["type"] != "window"]
        self.assertEqual({(r["type"], r["address"], r.get("tool")) for r in findings}, {
            ("scanner", "198.51.100.7", "mirai"), ("scanner", "198.51.100.201", "masscan"),
            ("scanner", "192.0.2.44", "zmap"), ("scanner", "2001:db8:bad:1::/64", None),
            ("scanner_group", "203.0.113.0/24", None), ("hot", "10.20.0.80", None),
            ("backscatter", "192.0.2.200", None), ("port_scan", "192.0.2.150", None), ("flood", "10.20.0.80", None)})

    def test_the_exact_counter_counts_a_repeated_pair_once(self):
        rotating = [tcp(f"2001:db8:1:2::{i}", f"2001:db8::{i}") for i in range(1, 6)]
        self.assertCountEqual(self.count(pcap(sweep(3000) * 2 + flood(7) + rotating), 5), [
            ["scanner", SCANNER, "3000", "6000"], ["scanner", "2001:db8:1:2::/64", "5", "5"],
            ["hot", VICTIM, "7", "7"], ["total", "9", "3006", "3012"]])

    def test_a_workload_depends_on_its_seed_and_not_on_its_format(self):
        for kind in ("uplink", "telescope", "backbone", "flood", "carpet", "ipv6"):
            with self.subTest(kind):
                first, other_seed, pcapng = (self.count(tool("generate", kind, "--packets", 2000, *options))
                                             for options in ((), ("--seed", 2), ("--pcapng",)))
                self.assertEqual(first, pcapng)
                self.assertNotEqual(first, other_seed)
                self.assertEqual(sum(int(line[3]) for line in first if line[0] == "scanner"), 2000)

    def test_the_uplink_has_its_planted_attacks_and_none_from_inside(self):
        records = replay(self.write("uplink.pcap", tool("generate", "uplink", "--packets", 300000))).records()
        found = {(r["type"], r["address"]) for r in records if r["type"] not in ("window", "hot")}
        self.assertEqual({(kind, address) for kind, address in found if address.startswith(("198.", "10.", "2001:"))},
                         {("scanner", f"198.18.{i}.1") for i in range(40)}
                         | {("port_scan", f"198.19.{i}.1") for i in range(20)})

    def test_the_darknet_has_the_counts_that_the_thesis_published(self):
        capture = tool("generate", "darknet")
        for kind, published in (("scanner", {1: 85804, 2: 5582, 10: 421, 260: 47, 1000: 25}),
                                ("hot", {1: 58713, 2: 43334, 10: 140, 35: 43, 260: 2, 1000: 1})):
            peers = self.peers(capture, kind)
            self.assertEqual({k: sum(n >= k for n in peers) for k in published}, published)

    def test_the_worst_case_has_a_hundred_sources_of_each_size(self):
        self.assertEqual(Counter(self.peers(tool("generate", "worst-case"), "scanner")),
                         {550: 100, 650: 100, 800: 100, 1: 1})

"""What holds for all findings: thresholds, counts, descriptions, threads and memory."""
import ipaddress
import socket

import support
from support import ACK, RST, SCANNER, START, SYN, VICTIM, addresses, pcap, replay, sweep, tcp, timed, udp
from traffic import (DARK, HOST, HOST6, HOST6_PREFIX, HOUR, NO_SWEEPS, PEERS, PEERS6, FindingsCase, arp, findings,
                     in_rounds, in_windows, joined, mixed, query, resolver, spoofed_flood, town, unanswered, web_server)


class Thresholds(FindingsCase):
    def test_a_finding_is_made_at_the_threshold_and_not_below(self):
        for options, scanner, hot in (((), 100, 1000), (("--dark", "10.0.0.0/8,192.0.2.0/24"), 25, 100)):
            with self.subTest(options=options):
                self.check(2 * sweep(scanner - 1) + 2 * support.flood(hot - 1), [], *options, *NO_SWEEPS,
                           "--flood-threshold", 0)
                output = self.replay(sweep(scanner) + support.flood(hot), *options)
                self.assertEqual((output.peers("scanner"), output.peers("hot")), ({SCANNER: scanner}, {VICTIM: hot}))

    def test_counts_are_exact_below_the_sample_size_and_bounded_above(self):
        output = self.replay(3 * sweep(499) + sweep(5000, HOST), "--sample-size", 500)
        small, large = output.finding("scanner", SCANNER), output.finding("scanner", HOST)
        fields = "exact", "peers_min", "peers", "peers_max", "packets", "bytes"
        self.assertEqual([small[field] for field in fields], [True, 499, 499, 499, 3 * 499, 3 * 499 * 54])
        self.assertEqual((large["exact"], large["packets"]), (False, 5000))
        self.assertTrue(4000 < large["peers_min"] <= 5000 <= large["peers_max"] < 6000, large)

    def test_an_estimate_never_has_more_peers_than_packets(self):
        scanners = addresses("198.18.0.1", 40, 256)
        frames = joined(sweep(599 + i % 2, scanner, f"10.{i}.0.1") for i, scanner in enumerate(scanners))
        found = self.replay(frames, "--sample-size", 16, "--scanner-threshold", 600).records("scanner")
        self.assertGreater(len(found), 3)
        self.assertEqual({(record["peers"], record["peers_max"], record["packets"]) for record in found},
                         {(600, 600, 600)})

    def test_the_smallest_samples_hide_no_scanner(self):
        scanners = addresses("198.18.0.1", 40, 256)
        frames = joined(sweep(300, scanner, f"10.{i}.0.1") for i, scanner in enumerate(scanners))
        for size in (2, 4, 16):
            for options in (DARK, ()):
                with self.subTest(size=size, options=options):
                    self.check(frames, [("scanner", scanner) for scanner in scanners], "--sample-size", size, *options)

    def test_findings_come_by_type_then_peers_then_address(self):
        frames = sweep(30, "9.0.0.1") + sweep(40, "2.0.0.1", flags=RST) + sweep(30, "11.0.0.1") + sweep(31, "12.0.0.1")
        records = self.replay(frames + support.flood(100, "10.9.9.9"), *DARK).records()
        self.assertEqual([record.get("address") for record in records],
                         ["12.0.0.1", "9.0.0.1", "11.0.0.1", "10.9.9.9", "2.0.0.1", None])

    def test_counting_all_excuses_nobody(self):
        frames = joined(web_server(HOST, PEERS)) + sweep(200, flags=RST)
        self.check(frames, [("scanner", HOST), ("scanner", SCANNER)], "--count", "all")

    def test_gamma_and_epsilon_set_the_threshold_from_the_packets_counted(self):
        frames = sweep(90) + sweep(89, HOST) + [tcp(VICTIM, "10.0.0.1")] * 821
        output = self.check(frames, [("scanner", SCANNER)], "--gamma", 0.1, "--epsilon", 0.01, "--threads", 1)
        self.assertEqual(output.total("scanner_threshold"), 90)


class Descriptions(FindingsCase):
    def test_ports_come_most_probed_first_without_the_rare_ones(self):
        frames = sweep(60, port=2323) + sweep(200, first="10.1.0.1") + sweep(2, first="10.2.0.1", port=80)
        frames += [udp(SCANNER, target, 5060) for target in addresses("10.3.0.1", 30)]
        self.assertEqual(self.replay(frames).finding("scanner", SCANNER)["ports"], ["tcp/23", "tcp/2323", "udp/5060"])

    def test_a_victim_s_port_is_the_one_it_answers_from(self):
        output = self.replay(sweep(200, VICTIM, port=50000, flags=SYN | ACK, source_port=443))
        self.assertEqual(output.finding("backscatter", VICTIM)["ports"], ["tcp/443"])

    def test_a_tool_is_named_when_most_probes_have_its_mark(self):
        marks = {
            "mirai": lambda number: {"sequence": number},
            "masscan": lambda number: {"sequence": 77, "ip_id": (number ^ 23 ^ 77) & 0xFFFF},
            "zmap": lambda number: {"ip_id": 54321},
            "nmap": lambda number: {"window": 1024, "options": bytes.fromhex("020405b4")},
        }
        for tool, mark in marks.items():
            for n_marked, expected in ((270, tool), (30, None)):
                with self.subTest(tool=tool, n_marked=n_marked):
                    frames = [tcp(SCANNER, peer, **(mark(int(ipaddress.ip_address(peer))) if i < n_marked else {}))
                              for i, peer in enumerate(PEERS)]
                    self.assertEqual(self.replay(frames).finding("scanner", SCANNER).get("tool"), expected)

    def test_a_finding_is_new_only_the_first_time(self):
        packets = timed(sweep(30) + sweep(20, HOST)) + timed(sweep(40) + sweep(30, HOST), START + HOUR)
        packets += timed(sweep(30, flags=RST), START + 2 * HOUR)
        records = self.replay(packets, *DARK).records()
        self.assertEqual([(record["type"], record["address"], record["new"]) for record in records if "new" in record],
                         [("scanner", SCANNER, True), ("scanner", SCANNER, False), ("scanner", HOST, True),
                          ("backscatter", SCANNER, True)])

    def test_a_window_lists_its_top_ports_and_talkers(self):
        talkers = addresses("172.16.0.1", 12)
        frames = joined([udp(talker, HOST, 100 + i)] * (200 - 10 * i) for i, talker in enumerate(talkers))
        window, = self.replay(frames + [tcp(HOST6, "2001:db8::1")] * 300).records("window")
        counts = [300, *range(200, 110, -10)]
        self.assertEqual([(top["port"], top["packets"]) for top in window["top_ports"]],
                         list(zip(["tcp/23", *(f"udp/{100 + i}" for i in range(9))], counts)))
        self.assertEqual([(top["address"], top["packets"]) for top in window["top_talkers"]],
                         list(zip([HOST6_PREFIX, *talkers], counts)))


class Crowds(FindingsCase):
    """The ordinary hosts and one culprit of each kind together, in captures that span many blocks."""

    CULPRITS = {("scanner", SCANNER), ("scanner", HOST6_PREFIX), ("backscatter", "198.18.0.1"),
                ("scanner_group", "203.0.113.0/24"), ("hot", VICTIM), ("flood", VICTIM)}

    def crowd(self, flood_packets):
        scan = joined(query(HOST6, peer, 161)[:1 if i % 10 else None] for i, peer in enumerate(PEERS6))
        spread = list(map(tcp, addresses("203.0.113.1", 30) * 20, addresses("10.8.0.1", 600)))
        return mixed(in_rounds(town()), sweep(400), scan, sweep(400, "198.18.0.1", flags=SYN | ACK), spread,
                     spoofed_flood(flood_packets))

    def test_the_output_is_the_same_for_any_threads_and_instruction_set(self):
        path = self.write("crowd.pcap", pcap(timed(self.crowd(30_000), START, 290)))
        self.assertEqual(findings(replay(path)), self.CULPRITS)
        for options in ((), ("--window", "1m,5m")):
            expected = replay(path, "--threads", 1, *options)
            for variant in (("--threads", 2), ("--threads", 5), ("--instruction-set", "baseline")):
                with self.subTest(options=options, variant=variant):
                    self.assertEqual(replay(path, *options, *variant).stdout, expected.stdout)

    def test_a_spoofed_flood_in_small_memory_changes_no_verdict(self):
        path = self.write("flood.pcap", pcap(self.crowd(200_000)))
        for memory, threads in (("2M", 1), ("3M", 2), ("4M", 5)):
            with self.subTest(memory=memory, threads=threads):
                output = replay(path, "--memory", memory, "--threads", threads)
                self.assertGreater(output.total("scanner_floor"), 0)
                self.assertEqual(findings(output), self.CULPRITS)
                scanner = output.finding("scanner", SCANNER)
                self.assertTrue(scanner["peers_min"] <= 400 <= min(scanner["peers_max"], scanner["packets"]), scanner)
                self.assertEqual(replay(path, "--memory", memory, "--threads", threads).stdout, output.stdout)

    def test_nor_does_it_hide_small_scans_or_erase_the_history(self):
        ports = [tcp(SCANNER, "10.0.0.9", port) for port in range(1, 101)]
        search = [arp("10.0.0.250", target) for target in addresses("10.0.0.1", 200)]
        outage = unanswered(resolver(HOST, addresses("172.16.0.1", 300)))
        during = mixed(spoofed_flood(150_000), ports, search, sweep(90, "203.0.113.1"), outage)
        path = self.write("flood.pcap", pcap(in_windows(mixed(spoofed_flood(50_000), joined(resolver(HOST, PEERS))),
                                                        during)))
        for memory, threads in (("2M", 1), ("4M", 3)):
            with self.subTest(memory=memory, threads=threads):
                output = replay(path, "--memory", memory, "--threads", threads)
                self.assertGreater(output.total("scanner_floor"), 0)
                self.assertEqual(findings(output), {("port_scan", SCANNER), ("arp_scan", "10.0.0.250"),
                                                    ("sweep", "203.0.113.1"), ("hot", VICTIM), ("flood", VICTIM)})

    def test_a_flood_whose_sources_have_two_victims_hides_no_scanner(self):
        other = "192.0.2.81"
        flood = joined([frame, frame[:30] + socket.inet_aton(other) + frame[34:]] for frame in spoofed_flood(60_000))
        victims = [(kind, victim) for kind in ("hot", "flood") for victim in (VICTIM, other)]
        output = self.check(mixed(sweep(400), flood), [("scanner", SCANNER), *victims],
                            "--memory", "2M", "--threads", 1)
        self.assertAlmostEqual(output.peers("scanner")[SCANNER], 400, delta=100)
        self.assertAlmostEqual(output.peers("hot")[VICTIM], 60_000, delta=15_000)

"""What may be concluded from flow records, whose directions come apart, and from samples."""
import random
from dataclasses import replace

import exports as x
import support
from exports import UDP, WHOLE, Flow, export, frames, probes
from support import ACK, FIN, PSH, RST, SCANNER, START, SYN, VICTIM, addresses, pcap, run, tcp, udp

CLIENT, RESOLVER, SERVER, MONITOR = "10.0.0.80", "10.0.0.53", "10.0.0.10", "10.0.0.90"
PEERS = addresses("172.16.0.1", 1500, 256)


def alarms(output):
    return {(r["type"], r["address"]) for r in output.records() if r["type"] not in ("window", "hot")}


def spread(flows, seconds=280):
    return [replace(flow, first=START + seconds * i / len(flows)) for i, flow in enumerate(flows)]


def both_ways():
    """Shows that the router exports both directions."""
    asked = [Flow("10.0.9.1", peer, 443, WHOLE, packets=9, size=300) for peer in PEERS[:40]]
    return asked + [flow.answer() for flow in asked]


def ordinary(count=len(PEERS)):
    """The records of each direction of a site's busiest hosts."""
    asked = [flow for peer in PEERS[:count] for flow in (
        Flow(CLIENT, peer, 443, WHOLE, packets=9, size=300), Flow(peer, SERVER, 443, WHOLE, packets=9, size=300),
        Flow("10.0.0.81", peer, 50051, WHOLE, packets=9, size=300), Flow(RESOLVER, peer, 53, 0, UDP),
        Flow(peer, "10.0.0.54", 53, 0, UDP))]
    pings = [Flow(MONITOR, peer, 8 << 8, 0, x.ICMP, 0) for peer in PEERS[:count]]
    answers = [flow.answer(size=400) for flow in asked] + [replace(flow.answer(), source_port=0) for flow in pings]
    return spread(asked + pings), spread(answers)


class Records(support.TestCase):
    def replay(self, windows, *options, background=True, version=10):
        """Each list of records arrives in one burst, in a window of its own. A quiet window follows."""
        packets = [packet for i, flows in enumerate([*windows, []]) for packet in
                   frames(export(version, flows + (both_ways() if background else [])), START + 300 * i + 290)]
        return support.replay(self.write("exports.pcap", pcap(packets)), "--flow-ports", x.PORT, *options)

    def test_directions_in_different_windows_accuse_nobody(self):
        for name, (asked, answers) in (("with flags", ordinary()),
                                       ("without", ([replace(f, flags=0) for f in side] for side in ordinary()))):
            for windows in ([asked, answers], [answers, asked], [asked, asked + answers, answers]):
                for background in (True, False):
                    with self.subTest(name=name, sizes=list(map(len, windows)), background=background):
                        self.assertEqual(alarms(self.replay(windows, background=background)), set())

    def test_one_direction_alone_accuses_nobody_and_still_shows_a_tcp_scan(self):
        for side in ordinary(300):
            for options in ((), ("--window", "all")):
                output = self.replay([side, side, side + probes(120)], *options, background=False)
                self.assertEqual(alarms(output), {("scanner", SCANNER)})

    def test_a_scan_shows_with_or_without_flags_and_refusals(self):
        refusals = [flow.answer(flags=RST | ACK, size=40) for flow in probes(120)]
        for flows in (probes(120), probes(120) + refusals, probes(120, flags=0, packets=3)):
            self.assertEqual(alarms(self.replay([flows])), {("scanner", SCANNER)})

    def test_datagrams_fail_once_their_answers_have_had_time(self):
        for fields in ({"protocol": UDP, "port": 161}, {"protocol": x.ICMP, "port": 8 << 8, "source_port": 0}):
            scans = [probes(120, first_target=f"10.{n}.0.1", flags=0, **fields) for n in (1, 2)]
            self.assertEqual([r["start"] for r in self.replay(scans).records("scanner")], ["2026-01-01T00:05:00Z"])
            self.assertEqual(alarms(self.replay(scans[:1], "--window", "all")), {("scanner", SCANNER)})

    def test_a_scan_of_well_known_ports_needs_no_answers(self):
        for fields in ({"protocol": UDP}, {"flags": ACK}):
            flows = [Flow(SCANNER, VICTIM, port, **fields) for port in range(1, 40)]
            self.assertEqual(alarms(self.replay([flows])), {("port_scan", SCANNER)})

    def test_a_victim_answers_and_goes_no_further(self):
        flows = [Flow(VICTIM, peer, 40000, SYN | ACK, source_port=80, packets=3) for peer in PEERS[:150]]
        self.assertEqual(alarms(self.replay([flows])), {("backscatter", VICTIM)})

    def test_a_floods_rate_is_that_of_the_records_own_times(self):
        syns = [Flow(PEERS[i % 20], VICTIM, 80, source_port=1024 + i) for i in range(6000)]
        for version in (5, 9, 10):
            self.assertEqual(alarms(self.replay([spread(syns)], version=version)), set())
            shuffled = random.Random(1).sample(spread(syns, 3), len(syns))
            flood = self.replay([shuffled], version=version).finding("flood", VICTIM)
            self.assertEqual(flood["kind"], "syn")
            self.assertAlmostEqual(flood["peak_packets_per_second"], 2000, delta=5)

    def test_a_record_is_spread_over_its_duration(self):
        def syns(packets):
            return [Flow(peer, VICTIM, 80, packets=packets, first=START + i, seconds=60)
                    for i, peer in enumerate(PEERS[:20])]
        self.assertEqual(alarms(self.replay([syns(2400)])), set())
        self.assertEqual(self.replay([syns(6000)]).finding("flood", VICTIM)["peak_packets_per_second"], 2000)

    def test_reflections_and_udp_floods_show_by_their_rate(self):
        for kind, ports in (("reflection", {"source_port": 123, "port": 40000}), ("udp", {"port": 80})):
            flows = [Flow(peer, VICTIM, protocol=UDP, packets=600, size=468, seconds=60, **ports) for peer in PEERS]
            flood = self.replay([flows]).finding("flood", VICTIM)
            self.assertEqual((flood["kind"], flood["peak_packets_per_second"]), (kind, 15000))

    def test_merge_knows_that_they_were_flows(self):
        self.replay(ordinary(300), "--snapshot-dir", self.folder / "s")
        self.assertEqual(alarms(run("merge", self.folder / "s", "--format", "json")), set())


class Samples(support.TestCase):
    def traffic(self, rate, count=6000, seconds=280, attack=()):
        """One packet in `rate` of a proxy, a web server, a resolver and a client of a high port."""
        draw = random.Random(rate)
        script = (SYN, SYN | ACK, PSH | ACK, PSH | ACK, FIN | ACK, FIN | ACK)
        packets = [(draw.random() * seconds, frame) for frame in attack if draw.random() * rate < 1]
        for peer in addresses("172.16.0.1", count, 64):
            when, own_port = draw.random() * seconds, draw.randrange(32768, 61000)
            for client, server, port in ((CLIENT, peer, 443), (peer, SERVER, 443), ("10.0.0.81", peer, 62000)):
                packets += [(when, tcp(server, client, own_port, flags, source_port=port) if i % 2
                             else tcp(client, server, port, flags, source_port=own_port))
                            for i, flags in enumerate(script) if draw.random() * rate < 1]
            packets += [(when, frame) for frame in (udp(RESOLVER, peer), udp(peer, RESOLVER, 40000, source_port=53))
                        if draw.random() * rate < 1]
        return sorted((START + when, frame) for when, frame in packets)

    def replay(self, packets, *options):
        return support.replay(self.write("sampled.pcap", pcap(packets)), *options)

    def test_only_the_scanner_is_accused_and_its_peers_are_not_multiplied(self):
        for rate in (2, 20):
            packets = self.traffic(rate, attack=support.sweep(6000, first="10.1.0.1"))
            output = self.replay(packets, "--sampling", rate, "--sample-size", 4096)
            self.assertEqual((alarms(output), output.stderr), ({("scanner", SCANNER)}, ""))
            scanner = output.finding("scanner", SCANNER)
            self.assertEqual((scanner["packets"], output.total("packets"), output.total("sampling")),
                             (scanner["peers"] * rate, len(packets) * rate, rate))

    def test_one_direction_of_samples_accuses_nobody(self):
        for is_outbound in (True, False):
            packets = [packet for packet in self.traffic(5) if (packet[1][26] == 10) == is_outbound]
            self.assertEqual(alarms(self.replay(packets, "--sampling", 5)), set())

    def test_traffic_that_looks_sampled_draws_a_hint_and_no_alarm(self):
        output = self.replay(self.traffic(20))
        self.assertIn("add --sampling N", output.stderr)
        self.assertEqual(alarms(output), set())
        self.assertEqual(self.replay(self.traffic(1, 500)).stderr, "")

    def test_a_few_samples_or_a_busy_server_are_no_flood(self):
        few = support.timed([tcp(SCANNER, VICTIM, 80)] * 10)
        self.assertEqual(alarms(self.replay(few, "--sampling", 1000)), set())
        self.assertEqual(alarms(self.replay(self.traffic(4, 12000, seconds=2), "--sampling", 4)), set())
        flood = self.replay(support.timed([tcp(SCANNER, VICTIM, 80)] * 40), "--sampling", 1000).finding("flood", VICTIM)
        self.assertEqual(flood["peak_packets_per_second"], 40000)

    def test_a_victim_still_shows(self):
        attack = [tcp(VICTIM, peer, 40000, SYN | ACK, source_port=80) for peer in addresses("100.64.0.1", 4000, 256)]
        output = self.replay(self.traffic(20, attack=attack), "--sampling", 20)
        self.assertEqual(alarms(output), {("backscatter", VICTIM)})

    def test_merge_knows_of_the_sampling(self):
        packets = [packet for packet in self.traffic(5, attack=support.sweep(1000)) if packet[1][26] != 172]
        direct = self.replay(packets, "--sampling", 5, "--snapshot-dir", self.folder / "s")
        merged = run("merge", self.folder / "s", "--format", "json")
        self.assertEqual((alarms(merged), merged.total("sampling")), ({("scanner", SCANNER)}, 5))
        self.assertEqual(merged.records(), direct.records())

"""Floods and their backscatter, on built traffic."""
import functools

from support import ACK, FIN, PSH, RST, SCANNER, START, SYN, VICTIM, addresses, icmp, sweep, tcp, timed, udp
from traffic import (DARK, FAMILIES, HOST, HOST6, HOST6_PREFIX, PEERS, PEERS6, FindingsCase, bystanders, connection,
                     findings, in_rounds, joined, later_fragment, ping, query, spoofed_flood, unreachable, web_server)


class Backscatter(FindingsCase):
    def test_replies_that_nobody_asked_for_mark_a_victim(self):
        kinds = {f"flags {flags}": functools.partial(tcp, flags=flags) for flags in (SYN | ACK, RST, RST | ACK)}
        kinds |= {"echo": lambda victim, peer: ping(peer, victim)[1], "unreachable": unreachable}
        for kind, reply in kinds.items():
            for options in ((), ("--dark", "100.64.0.0/10,2001:db8:8000::/33")):
                with self.subTest(kind=kind, options=options):
                    frames = [reply(host, peer) for host, _, peers in FAMILIES for peer in peers]
                    self.check(frames, [("backscatter", HOST), ("backscatter", HOST6_PREFIX)], *options)

    def test_a_victim_s_stray_packets_do_not_get_it_banned(self):
        frames = sweep(300, VICTIM, flags=SYN | ACK) + [udp(VICTIM, peer) for peer in addresses("10.7.0.1", 50)]
        self.check(frames, [("backscatter", VICTIM)], *DARK)

    def test_a_scanner_cannot_hide_behind_resets_to_its_targets(self):
        self.check(sweep(300) + sweep(300, flags=RST), [("scanner", SCANNER)], *DARK)

    def test_a_victim_that_also_scans_is_both(self):
        frames = sweep(300, flags=RST) + sweep(200, first="10.5.0.1")
        self.check(frames, [("scanner", SCANNER), ("backscatter", SCANNER)], *DARK)

    def test_udp_from_a_server_s_port_is_a_reply_unless_it_seeks_one_service(self):
        targets = addresses("10.0.0.1", 100)
        frames = [udp(VICTIM, target, 2000 + i, source_port=53) for i, target in enumerate(targets)]
        frames += [udp(SCANNER, target, 1900, source_port=53) for target in targets]
        self.check(frames, [("backscatter", VICTIM), ("scanner", SCANNER)], *DARK)

    def test_a_server_flooded_on_this_link_is_no_backscatter(self):
        frames = joined(connection(source, VICTIM)[:2] for source in addresses("100.64.0.1", 4000, 256))
        self.check(frames, [("hot", VICTIM), ("flood", VICTIM)])


class Floods(FindingsCase):
    SOURCES = addresses("100.64.0.1", 1500, 256)
    SOURCES6 = addresses("2001:db8:8000::1", 1500, 1 << 80)
    VICTIM6 = "2001:db8:9::80"

    def floods(self, packets, *options):
        """The kind and ports of each flood. Nobody may be accused beside it."""
        output = self.replay(packets, *options)
        self.assertLessEqual({kind for kind, _ in findings(output)}, {"hot", "flood"})
        return {record["address"]: (record["kind"], record["ports"]) for record in output.records("flood")}

    def reflected(self, port, count=150, size=440, victim=VICTIM):
        sources = self.SOURCES6 if ":" in victim else self.SOURCES
        return [udp(source, victim, 1024 + 41 * i, source_port=port, payload=bytes(size))
                for i, source in enumerate(sources[:count])]

    def test_each_kind_is_named(self):
        kinds = (("syn", "tcp/80", lambda *pair: tcp(*pair, 80)),
                 ("udp", "udp/80", lambda *pair: udp(*pair, 80)),
                 ("reflection", "tcp/443", lambda *pair: tcp(*pair, 50000, SYN | ACK, source_port=443)),
                 ("other", "tcp/80", lambda *pair: tcp(*pair, 80, ACK)),
                 ("other", "tcp/80", lambda *pair: tcp(*pair, 80, RST)),
                 ("other", "tcp/80", lambda *pair: tcp(*pair, 80, FIN)))
        for kind, port, packet in kinds:
            for victim, sources in ((VICTIM, self.SOURCES), (self.VICTIM6, self.SOURCES6)):
                with self.subTest(kind=kind, victim=victim):
                    frames = [packet(source, victim) for source in sources] + bystanders()
                    self.assertEqual(self.floods(frames), {victim: (kind, [port])})
        pings = [icmp(source, VICTIM, 8) for source in self.SOURCES]
        self.assertEqual(self.floods(pings), {VICTIM: ("icmp", ["icmp/8"])})
        self.assertEqual(self.floods([later_fragment(source, VICTIM) for source in self.SOURCES])[VICTIM][0], "udp")

    def test_a_tenth_as_many_reflectors_make_one(self):
        for port in (19, 53, 123, 161, 389, 427, 500, 623, 1900, 3702, 11211, 32414, 47808):
            for victim in (VICTIM, self.VICTIM6):
                with self.subTest(port=port, victim=victim):
                    self.assertEqual(self.floods(self.reflected(port, 100, victim=victim) + bystanders()),
                                     {victim: ("reflection", [f"udp/{port}"])})
        self.assertEqual(self.floods(self.reflected(123, 99)), {})

    def test_a_resolver_s_own_questions_hide_no_reflection(self):
        asked = joined(query(VICTIM, server) for server in addresses("172.16.0.1", 400))
        for port in (53, 123):
            self.assertEqual(self.floods(asked + self.reflected(port, 200)), {VICTIM: ("reflection", [f"udp/{port}"])})

    def test_answers_to_the_last_window_s_questions_are_no_reflection(self):
        late = [query(VICTIM, server)[1] for server in self.SOURCES[:120]]
        self.assertEqual(self.floods(late + joined(query(VICTIM, server) for server in self.SOURCES[120:900])), {})

    def test_syns_from_one_source_are_one_whatever_else_goes_on(self):
        for source, victim, clients in ((HOST, VICTIM, PEERS), (HOST6, self.VICTIM6, PEERS6)):
            syns = timed([tcp(source, victim, 443, source_port=1024 + i) for i in range(6000)], seconds=4)
            for name, others in (("alone", []), ("clients", joined(web_server(victim, clients))),
                                 ("its own connection", connection(source, victim))):
                with self.subTest(name, victim=victim):
                    packets = sorted(syns + timed(others, seconds=8), key=lambda packet: packet[0])
                    self.assertEqual(self.floods(packets), {victim: ("syn", ["tcp/443"])})

    def test_nmap_s_scan_of_the_victim_hides_none(self):
        scan = [tcp(SCANNER, VICTIM, port, window=1024, options=bytes.fromhex("020405b4")) for port in range(1, 1001)]
        output = self.check(timed(scan) + timed([tcp(HOST, VICTIM, 8080)] * 1500, START + 9),
                            [("port_scan", SCANNER), ("flood", VICTIM)])
        self.assertEqual(output.finding("flood", VICTIM)["ports"], ["tcp/8080"])

    def test_the_threshold_is_of_one_second(self):
        self.assertEqual(self.floods(timed([tcp(HOST, VICTIM)] * 9000, seconds=10)), {})
        found = self.replay(timed([tcp(HOST, VICTIM)] * 10_000, seconds=8)).finding("flood", VICTIM)
        self.assertEqual((found["peak_packets_per_second"], found["peak_bits_per_second"]), (1250, 1250 * 54 * 8))

    def test_spoofed_syns_show_on_a_server_that_serves_more(self):
        clients = timed(joined(web_server(VICTIM, addresses("172.16.0.1", 4000))), seconds=2)
        packets = sorted(clients + timed(spoofed_flood(3000), seconds=2), key=lambda packet: packet[0])
        self.assertEqual(self.floods(packets), {VICTIM: ("syn", ["tcp/80"])})

    def test_syns_to_hundreds_of_addresses_accuse_no_server_beside_them(self):
        victims = addresses("198.18.1.1", 250)
        healthy = joined(connection(client, server) + [tcp(HOST, server, 443)] +
                         [tcp(client, server, 443, PSH | ACK, payload=bytes(200))] * 120
                         for client, server in zip(PEERS, addresses("10.1.0.1", 60)))
        syns = [tcp(SCANNER, victim, 80) for victim in victims] * 120
        output = self.replay(timed(healthy) + timed(syns, START + 5), "--flood-threshold", 100)
        self.assertEqual({record["address"] for record in output.records("flood")}, set(victims))

    def test_a_crowd_that_connects_as_a_second_ends_is_none(self):
        def visit(client):
            return connection(client, VICTIM) + [tcp(client, VICTIM, 443, PSH | ACK, payload=bytes(500))]

        self.assertEqual(self.floods(timed(in_rounds(2 * list(map(visit, self.SOURCES[:750]))), START + 0.98, 0.1)), {})

    def test_a_collector_owes_its_senders_no_answer(self):
        for port in (162, 514, 2055, 4739, 6343):
            with self.subTest(port=port):
                frames = [udp(source, VICTIM, port, source_port=port if i % 2 else 40000, payload=bytes(300))
                          for i, source in enumerate(self.SOURCES)]
                self.assertEqual(self.floods(frames + bystanders()), {})
        self.assertEqual(self.floods([udp(source, VICTIM, 162, source_port=161, payload=bytes(300))
                                      for source in self.SOURCES]), {})

    def test_devices_that_answer_a_search_are_no_reflectors(self):
        for port, group in ((1900, "239.255.255.250"), (3702, "239.255.255.250"), (5353, "224.0.0.251"),
                            (10001, "255.255.255.255"), (137, "192.0.2.255")):
            with self.subTest(port=port):
                search = udp(VICTIM, group, port, source_port=port if port == 137 else 1500)
                self.assertEqual(self.floods([search] + self.reflected(port)), {})

    def test_a_link_that_shows_only_what_comes_in(self):
        clients = [frame for frame in bystanders() if frame[27] == 20]
        floods = {"ntp": self.reflected(123), "large dns": self.reflected(53, size=1400),
                  "syn+ack": [tcp(source, VICTIM, 50000, SYN | ACK, source_port=80) for source in self.SOURCES],
                  "pings": [icmp(source, VICTIM, 8) for source in self.SOURCES],
                  "fragments": [later_fragment(source, VICTIM) for source in self.SOURCES]}
        ordinary = {"resolver": self.reflected(53, 1500), "poller": self.reflected(161, 1500),
                    "vpn": self.reflected(4500, 1500, size=1400),
                    "name server": [udp(source, VICTIM) for source in self.SOURCES],
                    "monitor": [icmp(source, VICTIM, 0) for source in self.SOURCES]}
        for name, frames in (floods | ordinary).items():
            with self.subTest(name):
                output = self.replay(frames + clients)
                self.assertTrue(output.total("one_way"))
                self.assertEqual(list(output.peers("flood")), [VICTIM] * (name in floods))

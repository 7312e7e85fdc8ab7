"""Scanners, sweeps, port scans and ARP scans, on built traffic."""
import functools
import random

from support import ACK, CWR, ECE, FIN, PSH, SCANNER, SYN, URG, VICTIM, addresses, pcap, replay, sweep, tcp, udp
from traffic import (DARK, FAMILIES, HOST, HOST6, HOST6_PREFIX, PEERS, PEERS6, FindingsCase, arp, browser, bystanders,
                     connection, findings, half_open, in_windows, joined, ping, query, refused, resolver, swarm_node,
                     unanswered, unreachable, web_server)


class Scanners(FindingsCase):
    def test_every_kind_of_probe_counts(self):
        kinds = {f"flags {flags}": functools.partial(tcp, flags=flags)
                 for flags in (SYN, SYN | ECE | CWR, FIN, 0, FIN | PSH | URG)}
        kinds |= {"udp": udp, "ping": lambda source, target: ping(source, target)[0]}
        for kind, probe in kinds.items():
            with self.subTest(kind=kind):
                frames = [probe(host, peer) for host, _, peers in FAMILIES for peer in peers]
                self.assertEqual(self.replay(frames).peers("scanner"), {HOST: 300, HOST6_PREFIX: 300})

    def test_bare_acks_are_probes_only_in_dark_space(self):
        self.check(sweep(200, flags=ACK), [("scanner", SCANNER)], *DARK)
        self.check(sweep(200, flags=ACK), [])

    def test_a_scanner_that_a_tenth_answer_is_still_one(self):
        kinds = {"connect": connection, "half open": functools.partial(half_open, port=22), "udp": query, "ping": ping}
        for kind, exchange in kinds.items():
            with self.subTest(kind=kind):
                frames = joined(exchange(host, peer)[:1 if i % 10 else None]
                                for host, _, peers in FAMILIES for i, peer in enumerate(peers))
                self.assertEqual(self.replay(frames).peers("scanner"), {HOST: 300, HOST6_PREFIX: 300})

    def test_a_scanner_of_many_ports_that_a_tenth_answer_is_still_one(self):
        for n_ports in (3, 100):
            with self.subTest(n_ports=n_ports):
                frames = joined(half_open(HOST, peer, port)[:1 if i % 10 or port != 2 else None]
                                for port in range(1, 1 + n_ports) for i, peer in enumerate(PEERS))
                self.check(frames, [("scanner", HOST)] + [("port_scan", HOST)] * (n_ports == 100))

    def test_a_refusal_is_no_answer(self):
        for host, name, peers in FAMILIES:
            with self.subTest(host=host):
                self.check(joined(refused(host, peer, 23) for peer in peers), [("scanner", name)])
                self.check(joined([udp(host, peer), unreachable(peer, host)] for peer in peers), [("scanner", name)])

    def test_an_infected_host_cannot_hide_behind_its_ordinary_traffic(self):
        for kind in (browser, web_server, resolver, swarm_node):
            with self.subTest(kind=kind.__name__):
                output = self.check(joined(kind(HOST, PEERS)) + sweep(150, HOST, port=445), [("scanner", HOST)])
                self.assertIn("tcp/445", output.finding("scanner", HOST)["ports"])

    def test_an_ipv6_scanner_is_its_prefix_whatever_sources_it_draws(self):
        frames = list(map(tcp, addresses(HOST6, 300, 1 << 40), PEERS6))
        self.check(frames, [("scanner", HOST6_PREFIX)])
        self.check(frames, [("scanner", "2001:db8:1::/48")], "--ipv6-prefix", 48)
        self.check(frames, [("scanner_group", "2001:db8:1::/48")], "--ipv6-prefix", 128)

    def test_ipv6_destinations_are_whole_addresses_and_their_sources_prefixes(self):
        self.check(sweep(200, HOST6, "2001:db8:9::1"), [("scanner", HOST6_PREFIX)])
        one_prefix = [tcp(source, "2001:db8:9::1") for source in addresses(HOST6, 300)]
        many_prefixes = [tcp(source, "2001:db8:9::2") for source in PEERS6]
        self.check(one_prefix + many_prefixes, [("hot", "2001:db8:9::2")], "--hot-threshold", 200)


class ScannersByService(FindingsCase):
    def test_success_on_another_service_excuses_nothing(self):
        for excuse in (ping, connection, query):
            for host, name, peers in FAMILIES:
                with self.subTest(excuse=excuse.__name__, host=host):
                    output = self.check(joined(excuse(host, peer) + refused(host, peer, 22) for peer in peers),
                                        [("scanner", name)])
                    self.assertEqual(output.finding("scanner", name)["reason"], "tcp/22 failed on 300 of 300 hosts")

    def test_the_source_port_disguises_nothing(self):
        for source_port in (20, 53, 123, 1900, 5060, 20000, 65535):
            for probe, port in ((tcp, 22), (tcp, 3389), (udp, 161), (udp, 1900), (udp, 5060), (udp, 47808)):
                with self.subTest(source_port=source_port, probe=probe.__name__, port=port):
                    frames = [probe(host, peer, port, source_port=source_port)
                              for host, _, peers in FAMILIES for peer in peers]
                    self.check(frames + bystanders(), [("scanner", HOST), ("scanner", HOST6_PREFIX)])

    def test_a_small_sweep_shows_behind_a_busy_gateway(self):
        busy = joined(browser(HOST, addresses("100.64.0.1", 4000, 512)) + resolver(HOST, PEERS))
        for probe, port in ((tcp, 445), (udp, 1900)):
            for count, kind in ((40, "sweep"), (400, "scanner")):
                with self.subTest(port=port, count=count):
                    frames = busy + [probe(HOST, target, port) for target in addresses("10.0.0.1", count)]
                    self.check(frames, [(kind, HOST)], "--hot-threshold", 10_000)


class PortScans(FindingsCase):
    TARGETS = ((HOST, HOST, VICTIM), (HOST6, HOST6_PREFIX, "2001:db8:9::80"))
    PORTS = random.Random(8).sample(range(1, 30000), 200)

    def test_every_kind_is_found_whether_the_target_refuses_or_is_silent(self):
        for flags in (SYN, FIN, 0, FIN | PSH | URG, ACK, FIN | ACK, None):
            for is_silent in (False, True):
                for host, name, target in self.TARGETS:
                    with self.subTest(flags=flags, is_silent=is_silent, host=host):
                        exchanges = [[udp(host, target, port), unreachable(target, host)] if flags is None else
                                     [tcp(host, target, port, flags), *refused(host, target, port)[1:]]
                                     for port in self.PORTS]
                        frames = unanswered(exchanges) if is_silent else joined(exchanges)
                        found = self.check(frames + bystanders(), [("port_scan", name)]).finding("port_scan", name)
                        self.assertEqual((found["target"], found["target_ports"], found["peers"]), (target, 200, 1))

    def test_it_is_made_at_the_threshold_and_open_ports_do_not_count(self):
        opened = joined(connection(HOST, VICTIM, port) for port in (22, 80, 443))
        for count, expected in ((14, []), (15, [("port_scan", HOST)])):
            self.check(opened + joined(refused(HOST, VICTIM, port) for port in self.PORTS[:count]), expected)

    def test_the_source_port_disguises_nothing(self):
        for probe in (tcp, udp):
            for source_port in (20, 53, 5353, 20000):
                with self.subTest(probe=probe.__name__, source_port=source_port):
                    frames = [probe(HOST, VICTIM, port, source_port=source_port) for port in range(1, 200)]
                    self.check(frames, [("port_scan", HOST)])

    def test_nor_does_padding(self):
        self.check([udp(HOST, VICTIM, port, payload=bytes(1200)) for port in range(1, 200)], [("port_scan", HOST)])

    def test_a_server_s_keepalives_to_a_dead_gateway_are_no_ack_scan(self):
        self.check([tcp(HOST, VICTIM, port, ACK, source_port=8443) for port in range(1024, 65536, 200)], [])

    def test_the_target_is_the_host_with_the_most_failed_ports(self):
        frames = [tcp(HOST, peer, port) for i, peer in enumerate(PEERS[:5]) for port in self.PORTS[:10 + 10 * (i % 3)]]
        found = self.replay(frames).finding("port_scan", HOST)
        self.assertEqual((found["target"], found["target_ports"], found["peers"]), (PEERS[2], 30, 3))

    def test_all_ports_in_a_second_are_no_flood_whatever_the_seed(self):
        path = self.write("all.pcap", pcap(tcp(HOST, VICTIM, port) for port in range(1, 65536)))
        for seed in range(8):
            for memory in ("256M", "2M"):
                with self.subTest(seed=seed, memory=memory):
                    output = replay(path, "--seed", seed, "--memory", memory, "--threads", 1)
                    self.assertEqual(findings(output), {("port_scan", HOST)})
                    self.assertEqual(output.finding("port_scan", HOST)["ports"], [])

    def test_a_mark_on_a_few_ports_names_no_tool(self):
        for n_marked, tool in ((1, None), (150, "zmap")):
            frames = [tcp(HOST, VICTIM, port, ip_id=54321 if i < n_marked else 1) for i, port in enumerate(self.PORTS)]
            self.assertEqual(self.replay(frames).finding("port_scan", HOST).get("tool"), tool)


class ArpScans(FindingsCase):
    SENDER, LAN = "10.0.0.250", addresses("10.0.0.1", 200)

    def search(self):
        return [arp(self.SENDER, target) for target in self.LAN]

    def test_only_addresses_that_show_no_life_count(self):
        for n_alive, expected in ((100, {self.SENDER: 100}), (101, {})):
            life = [arp(host, self.SENDER, True) if i % 2 else udp(host, HOST)
                    for i, host in enumerate(self.LAN[:n_alive])]
            self.assertEqual(self.replay(self.search() + life).peers("arp_scan"), expected)

    def test_a_router_asks_for_others(self):
        hardware = self.search()[0][:12]
        self.check(self.search() + [hardware + frame[12:] for frame in bystanders()], [])

    def test_neighbours_that_have_gone_are_an_outage(self):
        self.check(in_windows(self.search() + [arp(host, self.SENDER, True) for host in self.LAN], self.search()), [])

"""Who is reported, as what, and who is left alone, on built traffic."""
import functools
import ipaddress
import random
import socket
import struct

import support
from support import (ACK, CWR, ECE, FIN, PSH, RST, SCANNER, START, SYN, URG, VICTIM, addresses, icmp, pcap, replay,
                     sweep, tcp, timed, udp)

DARK = ("--dark", "10.0.0.0/8")
HOST, HOST6, HOST6_PREFIX = "192.0.2.1", "2001:db8:1:2::7", "2001:db8:1:2::/64"
PEERS = addresses("100.64.0.1", 300, 1 << 12)
PEERS6 = addresses("2001:db8:8000::1", 300, (1 << 80) + 1)
FAMILIES = ((HOST, HOST, PEERS), (HOST6, HOST6_PREFIX, PEERS6))  # A host, its name in a finding, and its peers.
NO_SWEEPS = ("--sweep-threshold", 0)
HOUR = 3600


# Exchanges. Each is a list of frames, in their order.

def connection(client, server, port=443):
    def back(flags):
        return tcp(server, client, 40000, flags, source_port=port)
    return [tcp(client, server, port), back(SYN | ACK), tcp(client, server, port, PSH | ACK), back(PSH | ACK)]


def half_open(client, server, port):
    return connection(client, server, port)[:2] + [tcp(client, server, port, RST)]


def refused(client, server, port):
    return [tcp(client, server, port), tcp(server, client, 40000, RST | ACK, source_port=port)]


def query(client, server, port=53, client_port=40000):
    return [udp(client, server, port, source_port=client_port), udp(server, client, client_port, source_port=port)]


def ping(client, server):
    request, reply = (128, 129) if ":" in client else (8, 0)
    return [icmp(client, server, request), icmp(server, client, reply)]


def unreachable(sender, to):
    return icmp(sender, to, 1 if ":" in sender else 3, 3)


def joined(exchanges):
    return [frame for exchange in exchanges for frame in exchange]


def in_rounds(exchanges):
    """All first frames, then all second ones, and so on."""
    return [exchange[i] for i in range(max(map(len, exchanges))) for exchange in exchanges if i < len(exchange)]


def is_from(host, frame):
    packed = ipaddress.ip_address(host).packed
    return frame.startswith(packed, 26 if len(packed) == 4 else 22)


# Ordinary hosts. Each gives the exchanges of one host with its peers.

def browser(host, peers):
    """One site in ten is down."""
    return [connection(host, peer)[:1 if i % 10 == 0 else None] for i, peer in enumerate(peers)]


def web_server(host, peers):
    return [connection(peer, host) for peer in peers]


def resolver(host, peers):
    return [query(host, peer)[:1 if i % 5 == 0 else None] for i, peer in enumerate(peers)]


def name_server(host, peers):
    return [query(peer, host, 53, 2000 + i) for i, peer in enumerate(peers)]


def monitor(host, peers):
    return [ping(host, peer)[:1 if i % 10 == 0 else None] for i, peer in enumerate(peers)]


def gateway(host, peers):
    """Translates for clients of all sorts."""
    return browser(host, peers[::3]) + resolver(host, peers[1::3]) + swarm_node(host, peers[2::3])


def swarm_node(host, peers):
    """Three peers in four are gone. One in seven listens on the well-known port, and the others on their own."""
    rng = random.Random(host)
    ports = [6881 if i % 7 == 0 else rng.randrange(1024, 65536) for i in range(len(peers))]
    return [(connection if i % 3 == 0 else query)(host, peer, port)[:1 if i % 4 else None]
            for i, (peer, port) in enumerate(zip(peers, ports))]


def firewall(host, peers):
    return [refused(peer, host, 23) for peer in peers]


def ping_target(host, peers):
    return [ping(peer, host) for peer in peers]


ORDINARY_HOSTS = (browser, web_server, resolver, name_server, monitor, gateway, swarm_node, firewall, ping_target)


def town():
    """One host of each ordinary kind in each family, each in a group of its own."""
    hosts = addresses("172.16.0.1", len(ORDINARY_HOSTS), 256), addresses("2001:db8:10::1", len(ORDINARY_HOSTS), 1 << 80)
    return joined(kind(host, peers) for family, peers in zip(hosts, (PEERS, PEERS6))
                  for kind, host in zip(ORDINARY_HOSTS, family))


def noise(rng, count, prefix, port=None):
    """Strangers who send one packet each to some address of a prefix."""
    network = ipaddress.ip_network(prefix)
    first = int(network[0])

    def text(number):
        return socket.inet_ntoa(number.to_bytes(4, "big"))
    return [udp(text(rng.randrange(11 << 24, 100 << 24)), text(first + rng.randrange(network.num_addresses)),
                port or rng.randrange(1, 65536)) for _ in range(count)]


def spoofed_flood(count):
    """SYNs to VICTIM from random sources."""
    rng, frame = random.Random(2), tcp(HOST, VICTIM, 80)
    return [frame[:26] + struct.pack("!I", rng.randrange(11 << 24, 100 << 24)) + frame[30:] for _ in range(count)]


def mixed(*streams):
    """Interleaves lists of frames evenly, and keeps the order of each."""
    return [frame for _, frame in sorted(joined(map(timed, streams)), key=lambda packet: packet[0])]


def findings(output):
    return {(record["type"], record["address"]) for record in output.records() if record["type"] != "window"}


class FindingsCase(support.TestCase):
    def replay(self, packets, *options):
        return replay(self.write("capture.pcap", pcap(packets)), *options)

    def check(self, packets, expected, *options):
        """`expected` has the type and address of every finding."""
        output = self.replay(packets, *options)
        self.assertEqual(findings(output), set(expected))
        return output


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


class OrdinaryHosts(FindingsCase):
    def test_no_ordinary_host_is_reported(self):
        for kind in ORDINARY_HOSTS:
            for host, _, peers in FAMILIES:
                with self.subTest(kind=kind.__name__, host=host):
                    window, = self.check(joined(kind(host, peers)), []).records()
                    self.assertEqual((window["excused"], window["one_way"]), (1, False))

    def test_answers_count_though_both_directions_are_sampled(self):
        for size in (128, 256):
            with self.subTest(size=size):
                self.check(joined(town()), [], "--sample-size", size)

    def test_a_small_sample_does_not_make_a_scanner_of_a_peer_to_peer_node(self):
        for seed in range(12):
            with self.subTest(seed=seed):
                self.check(joined(town()), [], "--sample-size", 32, "--seed", seed)

    def test_ipv6_clients_that_share_a_prefix_are_answered_each_at_its_own_address(self):
        clients = addresses(HOST6, len(PEERS6), 12345)
        self.check(joined(map(query, clients, PEERS6)), [])
        self.check(joined(map(query, clients, PEERS6)), [], "--ipv6-prefix", 48)

    def test_an_ipv6_server_may_have_all_its_clients_in_one_prefix(self):
        clients = addresses("2001:db8:9::1", 300, 12345)
        for kind in (web_server, name_server, firewall):
            with self.subTest(kind=kind.__name__):
                self.check(joined(kind(HOST6, clients)), [])

    def test_a_router_sends_errors_to_hosts_that_never_addressed_it(self):
        for router, _, peers in FAMILIES:
            with self.subTest(router=router):
                self.check(joined(town()) + [unreachable(router, peer) for peer in peers], [])

    def test_multicast_and_neighbour_discovery_are_no_scan(self):
        frames = [udp(HOST, group) for group in addresses("239.1.0.1", 300)]
        frames += [icmp(HOST6, group, 135) for group in addresses("ff02::1:ff00:1", 300)]
        self.check(frames + [icmp(HOST6, neighbour, 136) for neighbour in PEERS6], [])


class OneWayLinks(FindingsCase):
    def test_a_busy_host_is_not_accused_when_its_answers_are_out_of_sight(self):
        for host, _, peers in FAMILIES:
            bystander = browser(host, peers[:20])
            for kind in ORDINARY_HOSTS:
                with self.subTest(kind=kind.__name__, host=host):
                    frames = [frame for frame in joined(kind(host, peers) + bystander) if is_from(host, frame)]
                    output = self.check(frames, [])
                    self.assertTrue(output.records("window")[0]["one_way"])

    def test_a_syn_scan_and_backscatter_still_show(self):
        frames = [frame for frame in joined(browser(HOST, PEERS)) if is_from(HOST, frame)]
        frames += sweep(200) + sweep(200, VICTIM, flags=SYN | ACK)
        self.check(frames, [("scanner", SCANNER), ("backscatter", VICTIM)])

    def test_one_host_may_be_routed_asymmetrically_on_a_two_way_link(self):
        frames = [frame for frame in joined(gateway(HOST, PEERS)) if is_from(HOST, frame)]
        output = self.check(frames + joined(town()), [])
        self.assertFalse(output.records("window")[0]["one_way"])

    def test_an_ack_scan_does_not_make_a_link_look_one_way(self):
        frames = joined(browser(HOST, PEERS[:50])) + sweep(200, VICTIM, flags=ACK)
        output = self.check(frames + [udp(SCANNER, peer, 161) for peer in PEERS], [("scanner", SCANNER)])
        self.assertFalse(output.records("window")[0]["one_way"])

    def test_the_report_says_that_the_link_shows_one_direction(self):
        both_ways = joined(browser(HOST, PEERS))
        for frames, is_told in ((both_ways, False), ([frame for frame in both_ways if is_from(HOST, frame)], True)):
            output = support.run("replay", self.write("capture.pcap", pcap(frames)))
            self.assertEqual("one direction" in output.stdout + output.stderr, is_told)

    def test_ignoring_a_host_s_answers_does_not_make_it_a_scanner(self):
        self.check(joined(resolver(HOST, PEERS)), [], "--ignore-dst", HOST)
        self.check(joined(name_server(HOST, PEERS)), [], "--ignore-src", "100.64.0.0/10")

    def test_a_filter_that_may_have_removed_the_answers_draws_a_warning(self):
        frames = joined(browser(HOST, PEERS))
        self.assertIn("removes the answers", self.replay(frames, "-f", "tcp[tcpflags] == tcp-syn").stderr)
        self.assertNotIn("removes the answers", self.check(frames, [], "-f", "port 443").stderr)

    def test_a_udp_server_whose_questions_are_out_of_sight_is_no_scanner(self):
        frames = [frame for frame in joined(name_server(HOST, PEERS)) if is_from(HOST, frame)]
        self.assertEqual(self.replay(frames).peers("scanner"), {})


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


class Home(FindingsCase):
    HOME = ("--home", "10.1.0.0/24,2001:db8:5::/64")
    ALIVE = addresses("10.1.0.1", 40) + addresses("2001:db8:5::1", 40)
    UNUSED, UNUSED6 = addresses("10.1.0.101", 40), addresses("2001:db8:5::1:1", 40)

    def replay(self, packets, *options):
        """A sweep is found with or without --home."""
        return super().replay(packets, *options, *NO_SWEEPS)

    def chatter(self, hosts, start, end):
        """Each host asks for the time every ten minutes."""
        frames = joined(query(host, "2001:db8:f::1" if ":" in host else "192.0.2.123", 123) for host in hosts)
        return joined(timed(frames, START + when) for when in range(start, end, 600))

    def probes(self, source, targets, when):
        return timed([tcp(source, target) for target in targets], START + when + 5)

    def test_a_quarter_of_the_threshold_of_unused_addresses_makes_a_scanner(self):
        packets = self.chatter(self.ALIVE, 0, 2 * HOUR)
        for source, targets in ((SCANNER, self.UNUSED[:25]), (HOST6, self.UNUSED6[:25]),
                                (HOST, self.UNUSED[:24] + self.ALIVE[:40] + PEERS[:30])):
            packets += self.probes(source, targets, 2 * HOUR)
        for lengths in ("5m", "all", "5m,1h,24h"):
            with self.subTest(lengths=lengths):
                self.check(packets, [("scanner", SCANNER), ("scanner", HOST6_PREFIX)], *self.HOME, "--window", lengths)
        self.check(packets, [])

    def test_nothing_is_taken_as_unused_while_it_learns(self):
        packets = self.chatter(self.ALIVE, 0, 3000) + self.probes(SCANNER, self.UNUSED, 3000)
        self.check(packets, [], *self.HOME)
        self.check(packets, [("scanner", SCANNER)], *self.HOME, "--home-idle", "30m")
        self.check(packets + self.probes(SCANNER, PEERS, 3010), [("scanner", SCANNER)], *self.HOME)

    def test_an_address_is_alive_for_the_idle_time_and_unused_after_twice_that(self):
        for left in (1800, 3600, 4800):
            for silence, expected in ((HOUR - 900, []), (2 * HOUR + 600, [("scanner", SCANNER)])):
                with self.subTest(left=left, silence=silence):
                    packets = self.chatter(self.ALIVE, 0, left) + self.chatter(["10.1.0.99"], left, left + silence)
                    self.check(packets + self.probes(SCANNER, self.ALIVE[:40], left + silence), expected, *self.HOME)

    def test_it_learns_again_after_a_hole_in_the_capture(self):
        packets = self.chatter(self.ALIVE, 0, 2 * HOUR) + self.chatter(["10.1.0.99"], 9 * HOUR, 9 * HOUR + 1)
        self.check(packets + self.probes(SCANNER, self.UNUSED, 9 * HOUR), [], *self.HOME)

    def test_an_ignored_host_is_still_alive(self):
        packets = self.chatter(self.ALIVE, 0, 2 * HOUR) + self.probes(HOST, self.ALIVE[:40], 2 * HOUR)
        self.check(packets, [], *self.HOME, "--ignore-src", "10.1.0.0/26", "--ignore-dst", "192.0.2.123")

    def test_silence_proves_nothing_where_no_home_address_is_ever_heard(self):
        packets = self.chatter([HOST], 0, 2 * HOUR) + self.probes(SCANNER, self.UNUSED, 2 * HOUR)
        self.check(packets, [], *self.HOME)


class ScannerGroups(FindingsCase):
    MEMBERS = addresses("203.0.113.1", 50)

    def test_sources_that_pass_the_threshold_only_together_are_a_group(self):
        frames = list(map(tcp, self.MEMBERS * 6, PEERS)) + list(map(tcp, addresses(HOST6, 50, 1 << 64) * 6, PEERS6))
        output = self.check(frames, [("scanner_group", "203.0.113.0/24"), ("scanner_group", "2001:db8:1::/48")])
        self.assertEqual([(group["peers"], group["packets"], group["exact"], group["ports"])
                          for group in output.records("scanner_group")], [(300, 300, True, ["tcp/23"])] * 2)

    def test_a_target_counts_once_for_the_whole_group(self):
        self.check([tcp(member, peer) for member in self.MEMBERS for peer in PEERS[:99]], [], *NO_SWEEPS)

    def test_a_group_that_its_scanner_explains_is_not_reported(self):
        scanner = sweep(200, "203.0.113.200")
        self.check(scanner + list(map(tcp, self.MEMBERS, PEERS)), [("scanner", "203.0.113.200")])
        output = self.replay(scanner + list(map(tcp, self.MEMBERS * 3, PEERS)))
        self.assertEqual(output.peers("scanner_group"), {"203.0.113.0/24": 150})

    def test_a_campus_of_ordinary_hosts_is_no_group(self):
        for kind in ORDINARY_HOSTS:
            with self.subTest(kind=kind.__name__):
                exchanges = [kind(member, PEERS[i * 30:][:30]) for i, member in enumerate(self.MEMBERS[:10])]
                self.check(joined(joined(exchanges)), [])

    def test_no_group_is_lost_while_the_floor_is_zero(self):
        frames = [tcp(f"20.{group >> 8}.{group & 255}.{i % 15}", f"10.{i}.{group & 255}.{group >> 8}")
                  for i in range(30) for group in range(1000)]
        output = self.replay(frames, *DARK, "--memory", "16M")
        self.assertTrue(output.total("scanner_floor") or list(output.peers("scanner_group").values()) == [30] * 1000)

    def test_threads_that_share_the_search_find_every_group_whole(self):
        frames = [tcp(f"20.0.{group}.{i % 15}", f"10.{group}.{i >> 8}.{i & 255}") for i in range(300)
                  for group in range(100)]
        for options in ((*DARK, "--scanner-threshold", 100), ()):
            for threads in (1, 3):
                with self.subTest(options=options, threads=threads):
                    output = self.replay(frames, *options, "--hot-threshold", 1000, "--threads", threads)
                    self.assertEqual(output.peers("scanner_group"), {f"20.0.{group}.0/24": 300 for group in range(100)})

    def test_victims_that_share_a_prefix_are_no_group_of_scanners(self):
        replies = [tcp(member, peer, flags=SYN | ACK) for member, peer in zip(self.MEMBERS * 6, PEERS)]
        self.assertEqual(self.replay(replies, "--dark", "100.64.0.0/10").peers("scanner_group"), {})


class HotGroups(FindingsCase):
    def test_a_carpet_stands_out_from_even_noise(self):
        rng = random.Random(3)
        for dark in ("10.0.0.0/18", "10.0.16.0/21"):
            with self.subTest(dark=dark):
                background = noise(rng, ipaddress.ip_network(dark).num_addresses * 3 // 4, dark)
                self.check(background, [], "--dark", dark)
                self.check(background + noise(rng, 2000, "10.0.17.0/24", 53), [("hot_group", "10.0.17.0/24")],
                           "--dark", dark)

    def test_sweeps_of_its_neighbours_do_not_hide_a_carpet(self):
        scanners = addresses("198.18.0.1", 4, 256)
        frames = joined(sweep(2048, scanner, "10.0.16.0") for scanner in scanners)
        expected = [("hot_group", "10.0.17.0/24"), *(("scanner", scanner) for scanner in scanners)]
        self.check(frames + noise(random.Random(4), 2000, "10.0.17.0/24", 53), expected, "--dark", "10.0.16.0/21")

    def test_a_lone_dark_prefix_must_get_more_than_the_usual_noise(self):
        rng, options = random.Random(5), ("--dark", "10.0.0.0/24")
        self.check(noise(rng, 2000, "10.0.0.0/24"), [], *options)
        self.check(noise(rng, 8000, "10.0.0.0/24"), [("hot_group", "10.0.0.0/24")], *options)

    def test_a_group_that_its_hot_address_explains_is_not_reported(self):
        frames = support.flood(3000, "10.0.17.9") + noise(random.Random(6), 80, "10.0.17.0/24")
        self.check(frames, [("hot", "10.0.17.9"), ("flood", "10.0.17.9")], *DARK)

    def test_a_server_farm_is_no_carpet_until_it_is_flooded(self):
        servers, clients = addresses("10.0.0.1", 20), addresses("100.64.0.1", 1500, 256)
        self.check(joined(map(connection, clients, servers * 75)), [])
        self.check(list(map(tcp, clients, servers * 75)), [("hot_group", "10.0.0.0/24")])

    def test_a_farm_of_name_servers_is_no_carpet(self):
        self.check(joined(map(query, addresses("100.64.0.1", 1500, 256), addresses("10.0.0.1", 20) * 75)), [])

    def test_a_carpet_wider_than_a_group_is_not_its_own_noise(self):
        self.check(noise(random.Random(7), 20_000, "10.0.16.0/22", 53),
                   [("hot_group", f"10.0.{third}.0/24") for third in range(16, 20)])

    def test_a_carpet_of_reflected_replies_is_one_on_any_ports(self):
        reflectors, victims = addresses("100.64.0.1", 2000, 256), addresses("10.0.0.1", 200) * 10
        frames = [udp(*pair, 2000 + i, source_port=53) for i, pair in enumerate(zip(reflectors, victims))]
        self.check(frames + joined(browser(HOST, PEERS)), [("hot_group", "10.0.0.0/24")])

    def test_an_ipv6_carpet_is_a_48(self):
        frames = list(map(udp, PEERS6, addresses("2001:db8:7::1", 300, 1 << 66)))
        self.check(frames, [("hot_group", "2001:db8:7::/48")], "--hot-threshold", 200)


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

    def test_a_flood_whose_sources_have_two_victims_hides_no_scanner(self):
        other = "192.0.2.81"
        flood = joined([frame, frame[:30] + socket.inet_aton(other) + frame[34:]] for frame in spoofed_flood(60_000))
        victims = [(kind, victim) for kind in ("hot", "flood") for victim in (VICTIM, other)]
        output = self.check(mixed(sweep(400), flood), [("scanner", SCANNER), *victims], "--memory", "2M", "--threads", 1)
        self.assertAlmostEqual(output.peers("scanner")[SCANNER], 400, delta=100)
        self.assertAlmostEqual(output.peers("hot")[VICTIM], 60_000, delta=15_000)

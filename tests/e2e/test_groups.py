"""Prefixes that scan, or are flooded, only as a whole."""
import ipaddress
import random

import support
from support import ACK, SYN, addresses, sweep, tcp, udp
from traffic import (DARK, HOST, HOST6, NO_SWEEPS, ORDINARY_HOSTS, PEERS, PEERS6, FindingsCase, browser, connection,
                     joined, noise, query)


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

    def test_more_groups_than_their_tables_hold_at_once_are_all_found(self):
        frames = [tcp(f"20.{group >> 8}.{group & 255}.{i}", f"10.{i}.{group & 255}.{group >> 8}")
                  for i in range(30) for group in range(6000)]
        output = self.replay(frames, *DARK, "--memory", "32M", "--threads", 2)
        self.assertEqual(list(output.peers("scanner_group").values()), [30] * 6000)
        self.assertEqual(output.total("scanner_floor"), 0)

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

    def test_more_neighbours_than_a_small_memory_can_measure_make_no_carpet(self):
        rng = random.Random(5)
        frame = udp(HOST, HOST, 4000)
        pairs = (rng.getrandbits(30) + (11 << 24) << 32 | 10 << 24 | rng.getrandbits(21) for _ in range(1_100_000))
        frames = [frame[:26] + pair.to_bytes(8, "big") + frame[34:] for pair in pairs]
        for second in range(32):
            frames += noise(rng, 180, f"10.{second}.7.0/24")
        self.check(frames, [], "--dark", "10.0.0.0/11", "--memory", "64M")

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

"""Who is left alone."""
import random

import support
from support import ACK, SCANNER, SYN, VICTIM, addresses, icmp, pcap, sweep, udp
from traffic import (FAMILIES, HOST, HOST6, ORDINARY_HOSTS, PEERS, PEERS6, FindingsCase, arp, browser, bystanders,
                     firewall, gateway, is_from, joined, name_server, noise, query, resolver, town, unreachable,
                     web_server)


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


class UnansweredOnPurpose(FindingsCase):
    def test_a_traceroute_is_no_scan_of_ports_or_hosts(self):
        for host, _, peers in FAMILIES:
            for first_port in (33434, 33000, 44444):
                with self.subTest(host=host, first_port=first_port):
                    self.check([udp(host, peer, first_port + i) for peer in peers[:120] for i in range(30)], [])

    def test_a_long_run_of_mtr_is_no_port_scan(self):
        probes = [udp(HOST, VICTIM, 33000 + i) for i in range(3000)]
        self.check(probes + [icmp(router, HOST, 11) for router in PEERS[:8]], [])
        self.check(probes, [("port_scan", HOST)])

    def test_a_dhcp_server_pings_an_address_before_it_offers_it(self):
        pings = [icmp(HOST, address, 8) for address in PEERS]
        self.check(pings + joined(query(VICTIM, HOST, 67, 67) for _ in PEERS), [])
        self.check(pings + query(HOST, VICTIM, 67, 68), [("scanner", HOST)])

    def test_a_stream_of_media_needs_no_answer(self):
        listeners = [udp(HOST, peer, 5004, source_port=5004, payload=bytes(172)) for peer in PEERS[:30]]
        calls = [udp(HOST, VICTIM, 16384 + 2 * i, source_port=20000 + 2 * i, payload=bytes(172)) for i in range(30)]
        for frames, if_brief in ((listeners, "sweep"), (calls, "port_scan")):
            self.check(100 * frames, [])
            self.check(3 * frames, [(if_brief, HOST)])

    def test_a_unicast_answer_to_a_multicast_question_is_no_probe(self):
        for host, _, peers in FAMILIES:
            group = "ff02::fb" if ":" in host else "224.0.0.251"
            for port, asker_port, answerer_port in ((5353, 5353, 5353), (137, 137, 137), (1900, 50000, 1900),
                                                    (3702, 3702, 50000), (5355, 50000, 5355)):
                with self.subTest(host=host, port=port):
                    self.check(joined([udp(peer, group, port, source_port=asker_port),
                                       udp(host, peer, asker_port, source_port=answerer_port)] for peer in peers), [])

    def test_a_flood_of_broadcasts_makes_no_scanner_of_a_neighbour_and_hides_no_stranger(self):
        neighbours = addresses("192.0.3.1", 150)
        frames = joined([udp(peer, "224.0.0.251", 5353, source_port=5353), udp(HOST, peer, 5353, source_port=5353)]
                        for peer in neighbours)
        frames += joined([arp(HOST, peer), arp(peer, HOST, is_reply=True)] for peer in addresses("192.0.4.1", 150))
        frames += [udp(SCANNER, peer, 161) for peer in PEERS] + bystanders()
        frames += noise(random.Random(1), 40_000, "203.0.113.255/32", 9999)
        self.check(frames, [("scanner", SCANNER), ("hot", "203.0.113.255")])

    def test_quic_may_be_blocked(self):
        self.check([udp(HOST, peer, 443, payload=bytes(1200)) for peer in PEERS] + bystanders(), [])

    def test_a_tftp_server_answers_from_another_port(self):
        self.check(joined([udp(client, HOST, 69, source_port=2070), *query(HOST, client, 2070, 50000 + i)]
                          for i, client in enumerate(PEERS)), [])

    def test_time_servers_and_their_clients_may_all_use_one_port(self):
        clients = addresses("100.64.0.1", 1500, 256)
        self.check(joined(query(client, HOST, 123, 123) for client in clients), [("hot", HOST)])

"""What a window learns from those before it: outages accuse nobody, and slow sweeps add up."""
import functools

import support
from support import ACK, RST, SCANNER, START, SYN, VICTIM, addresses, sweep, tcp, udp
from traffic import (FAMILIES, HOST, HOUR, PEERS, FindingsCase, browser, bystanders, connection, findings, gateway,
                     half_open, in_windows, is_from, joined, monitor, ping, resolver, unanswered, web_server)


class Outages(FindingsCase):
    def test_a_client_that_used_to_succeed_is_not_accused(self):
        for kind in (browser, resolver, monitor, gateway):
            for host, _, peers in FAMILIES:
                with self.subTest(kind=kind.__name__, host=host):
                    before, after = joined(kind(host, peers[:100])), unanswered(kind(host, peers[100:]))
                    packets = in_windows(before, after, after + bystanders(), after)
                    self.check(packets, [])
                    self.check(packets, [], "--window", "5m,10m,all", "--threads", 3)

    def test_a_fresh_start_knows_no_better(self):
        self.check(unanswered(browser(HOST, PEERS)), [("scanner", HOST)])

    def test_its_scan_of_another_service_is_still_found(self):
        after = unanswered(browser(HOST, PEERS)) + sweep(120, HOST, port=445)
        output = self.check(in_windows(joined(browser(HOST, PEERS)), after), [("scanner", HOST)])
        self.assertEqual(output.finding("scanner", HOST)["ports"][0], "tcp/445")

    def test_so_is_a_scan_of_that_service_far_beyond_its_habits(self):
        self.check(in_windows(joined(browser(HOST, PEERS[:50])), sweep(3000, HOST, port=443)), [("scanner", HOST)])

    def test_an_outage_may_begin_early_in_the_first_window(self):
        exchanges = resolver(HOST, PEERS)
        self.check(in_windows(joined(exchanges[:80]) + unanswered(exchanges[80:]), unanswered(exchanges)), [])

    def test_a_scanner_gains_nothing_from_the_hosts_that_answered_it(self):
        def scan(exchange, first, n_answered):
            return joined(exchange(HOST, peer)[:None if i < n_answered else 1]
                          for i, peer in enumerate(addresses(first, 400)))

        for exchange, n_answered in ((ping, 160), (functools.partial(half_open, port=22), 120), (connection, 35)):
            packets = in_windows(*(scan(exchange, f"10.{i}.0.1", n_answered) for i in range(3)))
            self.assertEqual(len(self.replay(packets).records("scanner")), 3)

    def test_a_peer_to_peer_node_fails_on_any_ports(self):
        def calls(peers, first_port):
            return [connection(HOST, peer, first_port + i) for i, peer in enumerate(peers)]

        self.check(in_windows(joined(calls(PEERS[:60], 20000)), unanswered(calls(PEERS[60:], 30000))), [])

    def test_light_users_do_not_add_up_to_a_group(self):
        def visits(first, count):
            return [connection(desktop, site) for i, desktop in enumerate(addresses("10.0.1.1", 60))
                    for site in addresses(f"{first}.{i}.0.1", count)]

        outage = unanswered(visits(12, 10))
        self.check(in_windows(joined(visits(11, 5)), outage, outage), [])
        self.check(outage, [("scanner_group", "10.0.1.0/24")])

    def test_a_host_with_many_services_may_die(self):
        checks = [connection(HOST, VICTIM, port) for port in range(8000, 8020)]
        self.check(in_windows(joined(checks), unanswered(checks)), [])

    def test_resetting_old_connections_is_no_backscatter(self):
        before = joined(web_server(HOST, PEERS))
        self.check(in_windows(before, [tcp(HOST, peer, 40000, RST, source_port=443) for peer in PEERS]), [])
        self.check(in_windows(before, sweep(300, HOST, flags=SYN | ACK)), [("backscatter", HOST)])

    def test_a_merge_learns_from_its_earlier_windows(self):
        exchanges = resolver(HOST, PEERS)
        packets = in_windows(joined(exchanges[:100]), unanswered(exchanges[100:]) + sweep(15),
                             sweep(15, first="10.1.0.1"))
        for sensor, is_inbound in (("in", True), ("out", False)):
            self.replay([packet for packet in packets if is_from(HOST, packet[1]) != is_inbound],
                        "--snapshot-dir", self.folder / "kept", "--sensor", sensor)
        self.assertEqual(findings(support.run("merge", self.folder / "kept", "--format", "json")), {("sweep", SCANNER)})


class SlowSweeps(FindingsCase):
    def probes(self, gaps, source=SCANNER, targets=PEERS, probe=tcp):
        """One probe after each gap."""
        return [(START + sum(gaps[:i + 1]), probe(source, targets[i])) for i in range(len(gaps))]

    def test_the_count_runs_on_across_windows(self):
        for host, name, peers in FAMILIES:
            for probe in (tcp, udp, lambda *pair: ping(*pair)[0]):
                with self.subTest(host=host, probe=probe.__name__):
                    records = self.replay(self.probes([600] * 27, host, peers, probe)).records("sweep")
                    self.assertEqual([(record["address"], record["peers"]) for record in records],
                                     [(name, 25), (name, 26), (name, 27)])

    def test_it_starts_afresh_after_the_idle_time(self):
        for pause, options, expected in ((HOUR - 10, (), [("sweep", SCANNER)]), (HOUR + 10, (), []),
                                         (HOUR + 10, ("--sweep-idle", "2h"), [("sweep", SCANNER)])):
            self.check(self.probes([60] * 20 + [pause] + [60] * 10), expected, *options)

    def test_the_same_dead_hosts_count_once(self):
        self.check(in_windows(*[sweep(24)] * 5), [])

    def test_a_client_s_bad_luck_does_not_add_up(self):
        exchanges = [connection(HOST, peer)[:1 if i % 3 else None] for i, peer in enumerate(PEERS)]
        self.check(in_windows(*(joined(exchanges[i:i + 3]) for i in range(0, 300, 3))), [])

"""What --home adds."""
from support import SCANNER, START, addresses, tcp, timed
from traffic import HOST, HOST6, HOST6_PREFIX, HOUR, NO_SWEEPS, PEERS, FindingsCase, joined, query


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

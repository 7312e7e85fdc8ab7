"""`pairwatch explain`: its verdicts are replay's, its counts exact, and its reasons the true ones."""
import csv
import itertools
import stat
import struct
import subprocess

import exports
import support
from support import (ACK, PSH, ROOT, RST, SCANNER, START, SYN, VICTIM, addresses, ethernet, flood, needs_program, pcap,
                     replay, run, sweep, tcp, timed, udp)

CLIENT = "192.0.2.9"
DEMO = ROOT / "pcaps/demo.pcap"


def explain(*arguments, **options):
    return run("explain", *arguments, "--format", "json", **options).records("explanation")


def connection(client, server, port=443):
    return [tcp(client, server, port), tcp(server, client, 40000, SYN | ACK, source_port=port),
            tcp(client, server, port, ACK | PSH, payload=b"hello")]


def visits(count, client=CLIENT, first="10.0.0.1", port=443):
    return [frame for server in addresses(first, count) for frame in connection(client, server, port)]


def arp_request(sender, target):
    ends = [bytes(6) + bytes(map(int, address.split("."))) for address in (sender, target)]
    return ethernet(struct.pack("!HHBBH", 1, 0x0800, 6, 4, 1) + b"".join(ends), 0x0806)


def table(record, name="services", *columns):
    return [[row[column] for column in ("port", "peers", *(columns or ["failed"]))] for row in record[name]]


class Case(support.TestCase):
    def said(self, packets, address, *options):
        """The last explanation of the address."""
        return explain(self.write("in.pcap", pcap(packets)), "--address", address, *options)[-1]

    def check_reason(self, packets, address, reason, *options):
        record = self.said(packets, address, *options)
        self.assertEqual((record["verdicts"], record["reason"]), ([], reason))


class WhyNot(Case):
    def test_it_succeeded(self):
        self.check_reason(visits(290) + sweep(10, CLIENT, "10.9.0.1", port=443), CLIENT,
                          "tcp/443 succeeded on 290 of 300 hosts")

    def test_it_succeeded_too_often(self):
        self.check_reason(visits(100) + sweep(200, CLIENT, "10.9.0.1", port=443), CLIENT,
                          "tcp/443 failed on 200 of 300 hosts, but succeeded on too many for a scan")

    def test_it_is_under_a_threshold(self):
        self.check_reason(sweep(24), SCANNER, "tcp/23 failed on 24 of 24 hosts, under the sweep threshold of 25")
        self.check_reason(sweep(99), SCANNER, "tcp/23 failed on 99 of 99 hosts, under the scanner threshold of 100",
                          "--sweep-threshold", 0)
        self.check_reason(sweep(24), SCANNER, "it probed 24 destinations in dark space, under the scanner threshold "
                          "of 25", "--dark", "10.0.0.0/8")
        self.check_reason(sweep(99), SCANNER, "it sent to 99 destinations, under the scanner threshold of 100",
                          "--count", "all")
        self.assertIn("14 ports of one host failed, under the port threshold of 15",
                      self.said([tcp(SCANNER, VICTIM, port) for port in range(1, 15)], SCANNER)["reason"])
        self.check_reason([arp_request(SCANNER, target) for target in addresses("10.0.0.1", 99)], SCANNER,
                          "it sought 99 hosts by ARP, under the ARP threshold of 100")

    def test_a_small_sweep_shows_beside_ordinary_traffic(self):
        self.check_reason(visits(200) + sweep(20, CLIENT), CLIENT, "tcp/443 succeeded on 200 of 200 hosts; "
                          "tcp/23 failed on 20 of 20 hosts, under the sweep threshold of 25")

    def test_a_sweep_counts_across_windows(self):
        packets = [packet for i in range(3) for packet in timed(sweep(10, first=f"10.0.{i}.1"), START + 300 * i)]
        said = explain(self.write("in.pcap", pcap(packets)), "--address", SCANNER)
        self.assertEqual([(r["verdicts"], r["reason"]) for r in said[1:]],
                         [([], "tcp/23 failed on 20 of 20 hosts so far, under the sweep threshold of 25"),
                          (["sweep"], "tcp/23 failed on 30 of 30 hosts")])

    def test_an_outage_is_excused_by_the_past(self):
        record = self.said(timed(visits(200)) + timed(sweep(200, CLIENT, port=443), START + 300), CLIENT)
        self.assertEqual((record["verdicts"], table(record)), ([], [["tcp/443", 200, 200]]))
        self.assertIn("so this is an outage", record["reason"])

    def test_a_one_way_link_proves_nothing(self):
        sent_only = [frame for i, frame in enumerate(visits(20, "192.0.2.1") + visits(20, "192.0.2.2")) if i % 3 != 1]
        self.check_reason(sent_only + [udp(CLIENT, host, 161) for host in addresses("10.1.0.1", 200)], CLIENT,
                          "udp/161 was tried on 200 hosts, but the link shows one direction only, so silence proves "
                          "nothing")

    def test_a_peer_to_peer_node(self):
        frames = [udp(CLIENT, peer, 6881 if i < 60 else 20000 + i, source_port=50000)
                  for i, peer in enumerate(addresses("10.0.0.1", 200))]
        record = self.said(frames, CLIENT)
        self.assertEqual(record["verdicts"], [])
        self.assertIn("udp/6881 failed on 60 of 60 hosts, but it asks most peers at a port of their own",
                      record["reason"])

    def test_a_traceroute(self):
        self.assertIn("its datagrams to 1 host need no answer",
                      self.said([udp(CLIENT, VICTIM, 33434 + i) for i in range(60)], CLIENT)["reason"])

    def test_a_server_that_resets_its_old_connections(self):
        clients = addresses("100.64.0.1", 300)
        before = [frame for client in clients for frame in
                  (*connection(client, VICTIM), tcp(VICTIM, client, 40000, ACK | PSH, source_port=443))]
        resets = [tcp(VICTIM, client, 40000, RST, source_port=443) for client in clients] + visits(10)
        self.check_reason(timed(before) + timed(resets, START + 300), VICTIM, "it replied to 300 hosts that never "
                          "asked, but had as many connections in earlier windows, as after a restart")

    def test_sampling_proves_nothing(self):
        self.check_reason([udp(CLIENT, host, 161) for host in addresses("10.1.0.1", 200)], CLIENT, "udp/161 was tried "
                          "on 200 hosts, but the traffic is sampled, so silence proves nothing", "--sampling", 100)

    def test_a_server(self):
        frames = [frame for client in addresses("100.64.0.1", 300) for frame in connection(client, VICTIM)]
        record = self.said(frames, VICTIM)
        self.assertRegex(record["reason"], "^it asked nobody, and only answered 300 hosts; 300 sources sent to it, "
                                           "under the hot threshold of 1000")
        self.assertEqual((table(record), table(record, "received_services", "served")), ([], [["tcp/443", 300, 300]]))
        record = self.said(frames, VICTIM, "--hot-threshold", 200)
        self.assertEqual(record["verdicts"], ["hot"])
        self.assertIn("0 sources went unserved, under the flood threshold of 1000", record["reason"])

    def test_it_was_not_seen_or_left_out(self):
        self.check_reason(sweep(200), CLIENT, "no packet from or to it was seen")
        self.check_reason(sweep(200), SCANNER, "no packet from or to it passed the filter", "-f", "udp")
        self.check_reason(sweep(200), SCANNER, "--ignore-src leaves out what it sent", "--ignore-src", SCANNER)
        self.check_reason(sweep(200), SCANNER, "none of its packets went into the dark space, so none counts",
                          "--dark", "172.16.0.0/12")


class Verdicts(Case):
    def test_they_are_those_of_replay_and_of_merge(self):
        windows = ("--window", "5m,15m")
        found = [r for r in replay(DEMO, *windows, "--snapshot-dir", self.folder).records() if r["type"] != "window"]
        wanted = {(r["address"], r["start"], r["end"], r["type"]) for r in found}
        self.assertGreater(len({r["type"] for r in found}), 4)
        for path in (DEMO, self.folder):
            said = explain(path, *windows, "--address", ",".join({r["address"] for r in found}))
            self.assertEqual({(r["address"], r["start"], r["end"], kind) for r in said for kind in r["verdicts"]},
                             wanted)

    def test_those_of_real_captures_too(self):
        n_compared = 0
        for path in sorted(support.real_captures().glob("*/*.pcap")):
            if not path.name.startswith(("scan", "flood", "benign")):
                continue
            output = replay(path)
            found = {(r["address"], r["start"], r["type"]) for r in output.records() if r["type"] != "window"}
            busy = {talker["address"] for window in output.records("window") for talker in window["top_talkers"]}
            said = explain(path, "--address", ",".join(sorted(busy | {each[0] for each in found})[:1000]))
            self.assertEqual({(r["address"], r["start"], kind) for r in said for kind in r["verdicts"]}, found, path)
            self.assertTrue(all(r["reason"] for r in said), path)
            n_compared += len(found)
        self.assertGreater(n_compared, 0)

    def test_a_flood_lists_what_it_was_asked_for(self):
        record = self.said(flood(3000, port=80), VICTIM)
        self.assertEqual((record["verdicts"], table(record, "received_services", "unserved")),
                         (["hot", "flood"], [["tcp/80", 3000, 3000]]))

    def test_flow_records_are_explained_but_hold_no_packets(self):
        path = self.write("in.pcap", pcap(exports.frames(exports.export(10, exports.probes(120, packets=7)))))
        output = run("explain", path, "--flow-ports", exports.PORT, "--address", SCANNER, "--format", "json",
                     "--write", self.folder / "out.pcapng")
        record, = output.records()
        self.assertEqual((record["verdicts"], record["sent_packets"], table(record)),
                         (["scanner"], 840, [["tcp/23", 120, 120]]))
        self.assertIn("only sFlow's samples hold packets", output.stderr)

    def test_a_member_of_a_group_and_the_group(self):
        members = addresses("203.0.113.1", 20)
        frames = [frame for i, member in enumerate(members) for frame in sweep(10, member, f"10.0.{i}.1")]
        member, group = explain(self.write("in.pcap", pcap(frames)), "--address", "203.0.113.3,203.0.113.0/24")
        self.assertEqual((member["verdicts"], table(member)), (["scanner_group"], [["tcp/23", 10, 10]]))
        self.assertIn("scanner_group 203.0.113.0/24: tcp/23 failed on 200 of 200 hosts", member["reason"])
        self.assertEqual((group["verdicts"], table(group), group["sent_members"], group["sent_busiest"]),
                         (["scanner_group"], [["tcp/23", 200, 200]], 20, members[:5]))

    def test_an_ipv6_address_sends_as_its_prefix(self):
        targets = addresses("2001:db8:ff::1", 200)
        path = self.write("in.pcap", pcap(map(tcp, addresses("2001:db8:bad::1", 200), targets)))
        replay(path, "--snapshot-dir", self.folder / "kept")
        for source, address in itertools.product((path, self.folder / "kept"),
                                                 ("2001:db8:bad::5", "2001:db8:bad::/64")):
            record, = explain(source, "--address", address)
            self.assertEqual((record["verdicts"], record["sent_by"], table(record)),
                             (["scanner"], "2001:db8:bad::/64", [["tcp/23", 200, 200]]))
            self.assertEqual(len(set(record["services"][0]["targets"]) & set(targets)), 3)
            target, = explain(source, "--address", targets[4])
            self.assertEqual(target["received_services"][0]["sources"], ["2001:db8:bad::/64"])


class Exactness(Case):
    def test_a_host_with_more_peers_than_the_sample(self):
        frames = sweep(30000) + visits(7, SCANNER) + [tcp(SCANNER, VICTIM, port) for port in range(1000, 4000)]
        path = self.write("in.pcap", pcap(timed(frames, seconds=400)))
        self.assertFalse(replay(path, "--window", "all").finding("scanner", SCANNER)["exact"])
        one, three = (explain(path, "--address", SCANNER, "--window", "5m,all", "--threads", n) for n in (1, 3))
        self.assertEqual(one, three)
        self.assertEqual((one[-1]["exact"], one[-1]["sent_ports"], table(one[-1])[:2]),
                         (True, 3002, [["tcp/23", 30000, 30000], ["tcp/443", 7, 0]]))
        self.assertIn("tcp/23 failed on 30000 of 30000 hosts; 3000 ports of one host failed", one[-1]["reason"])

    def test_a_host_that_full_memory_loses(self):
        noise = [tcp(source, target) for source, target in zip(addresses("100.64.0.1", 90000, 7),
                                                               addresses("172.16.0.1", 90000, 11))]
        first, second, third = sweep(3)
        frames = [first, *noise[:45000], second, *noise[45000:], third]
        options = ("--memory", "1M", "--scanner-threshold", 3, "--dark", "10.0.0.0/8,172.16.0.0/12")
        record = self.said(frames, SCANNER, *options)
        self.assertNotIn(SCANNER, replay(self.folder / "in.pcap", *options).peers("scanner"))
        self.assertEqual((record["exact"], table(record)), (True, [["tcp/23", 3, 3]]))
        self.assertNotIn("scanner", record["verdicts"])
        self.assertIn("raise --memory", record["reason"])

    def test_snapshots_say_when_they_estimate(self):
        replay(self.write("in.pcap", pcap(sweep(30000))), "--snapshot-dir", self.folder / "kept")
        record, = explain(self.folder / "kept", "--address", SCANNER)
        self.assertEqual((record["exact"], "first" in record), (False, False))
        self.assertAlmostEqual(record["services"][0]["failed"], 30000, delta=3000)

    def test_the_first_and_last_time(self):
        record = self.said([(START + 1.25, sweep(1)[0]), (START + 2, udp(CLIENT, VICTIM)),
                            (START + 7.5, tcp("10.0.0.1", SCANNER, 40000, RST, source_port=23))], SCANNER)
        self.assertEqual((record["first"], record["last"]),
                         ("2026-01-01T00:00:01.250000Z", "2026-01-01T00:00:07.500000Z"))


class Formats(Case):
    def test_csv_has_a_row_for_each_service(self):
        path = self.write("in.pcap", pcap(visits(30) + sweep(4, CLIENT) + connection(VICTIM, CLIENT, 22)))
        rows = list(csv.DictReader(run("explain", path, "--address", f"{CLIENT},{SCANNER}", "--format", "csv",
                                       "--label", f"ours={CLIENT}").stdout.splitlines()))
        keys = ("address", "labels", "role", "port", "peers", "failed")
        self.assertEqual([[row[key] for key in keys] for row in rows],
                         [[CLIENT, "ours", "client", "tcp/443", "30", "0"],
                          [CLIENT, "ours", "client", "tcp/23", "4", "4"],
                          [CLIENT, "ours", "server", "tcp/22", "1", "0"], [SCANNER, "", "", "", "", ""]])
        self.assertEqual(rows[0]["reason"], explain(path, "--address", CLIENT)[0]["reason"])

    def test_the_text_report_names_the_excused(self):
        self.assertIn(f"such as {CLIENT}; pairwatch explain",
                      run("replay", self.write("in.pcap", pcap(visits(200)))).stdout)

    def test_wrong_usage_is_named(self):
        replay(DEMO, "--snapshot-dir", self.folder)
        self.assertIn("needs --address", run("explain", DEMO, status=2).stderr)
        self.assertIn("at most 1000",
                      run("explain", DEMO, "--address", ",".join(addresses(CLIENT, 1001, 2)), status=2).stderr)
        for option, value in (("--write", self.folder / "out"), ("--ignore-src", CLIENT)):
            self.assertIn(f"{option} needs packets", run("explain", self.folder, "--address", CLIENT, option, value,
                                                         status=2).stderr)
        missing = run("explain", self.folder / "missing", "--address", CLIENT, status=1)
        self.assertEqual((missing.stdout, "missing" in missing.stderr), ("", True))


class Writing(Case):
    def written(self, *arguments, **options):
        path = self.folder / "out.pcapng"
        explain(*arguments, "--write", path, **options)
        return path

    @needs_program("tshark")
    def test_wireshark_reads_the_packets_in_the_order_of_the_input(self):
        """Each kind of packet has its own columns in a batch, and the threads take turns with the blocks."""
        own = [tcp(SCANNER, VICTIM), udp(VICTIM, SCANNER, payload=b"odd"), arp_request(SCANNER, VICTIM),
               tcp("2001:db8::1", "2001:db8:1::1")]
        others = [udp(CLIENT, VICTIM, payload=bytes(900)), tcp("2001:db8:2::1", "2001:db8:1::1"),
                  ethernet(b"x", 0x88cc)]
        packets = timed([frame for each in own * 1500 for frame in (each, *others)], seconds=900)
        path = self.written(self.write("in.pcap", pcap(packets)), "--address", f"{SCANNER},2001:db8::1", "--threads", 3)
        self.assertEqual(stat.S_IMODE(path.stat().st_mode), 0o600)
        as_pcap = subprocess.run(["tshark", "-r", path, "-F", "pcap", "-w", "-"], capture_output=True,
                                 check=True).stdout
        self.assertTrue(as_pcap[24:] == pcap(packets[::4])[24:])

    def test_link_types_may_differ_and_the_input_may_be_a_pipe(self):
        raw = self.write("raw.pcap", pcap([frame[14:] for frame in sweep(60, first="10.1.0.1")], support.LINK_RAW))
        path = self.written(raw, "-", "--address", SCANNER, stdin=pcap(sweep(60)))
        self.assertEqual(replay(path).peers("scanner"), {SCANNER: 120})

    @needs_program("tcpdump")
    def test_a_file_without_packets_still_opens(self):
        path = self.written(DEMO, "--address", "192.0.2.1")
        self.assertEqual(subprocess.run(["tcpdump", "-r", "-"], input=path.read_bytes(),
                                        capture_output=True).returncode, 0)

    def test_an_input_is_never_overwritten(self):
        path = self.write("captures/in.pcap", pcap(sweep(10)))
        for inputs, target in ((path, path), (path.parent, path), (path.parent, path.parent / "new")):
            self.assertIn("among the inputs",
                          run("explain", inputs, "--address", SCANNER, "-w", target, status=1).stderr)
        self.assertEqual((list(path.parent.iterdir()), path.read_bytes()), ([path], pcap(sweep(10))))

    def test_a_full_disk_is_a_failure(self):
        self.assertIn("/dev/full: cannot write the packets",
                      run("explain", DEMO, "--address", SCANNER, "-w", "/dev/full", status=1).stderr)

"""Flow exports: their formats, their faults, and their way in over UDP."""
import re
import signal
import socket
import struct
import subprocess
from dataclasses import replace
from pathlib import Path

import exports as x
import network
import support
from exports import COMMON, IPV4, IPV6, data, export, frames, message, options_template, probes, template
from support import SCANNER, START, needs_program, pcap, run

LAYOUT = (*IPV4, *COMMON)
VERSIONS = (5, 9, 10)
FIXTURES = support.ROOT / "tests/fixtures"


class ExportTest(support.TestCase):
    def replay(self, packets, *options):
        return support.replay(self.write("exports.pcap", pcap(packets)), "--flow-ports", x.PORT, *options)

    def faults(self, output):
        counts = [window["exports"] for window in output.records("window")]
        return {key: n for key in counts[0] if key != "datagrams" and (n := sum(count[key] for count in counts))}

    def assert_scan(self, output, peers=120, packets=120, source=SCANNER):
        self.assertEqual([(r["address"], r["peers"], r["packets"]) for r in output.records("scanner") if r["final"]],
                         [(source, peers, packets)])


class Formats(ExportTest):
    def test_each_version_gives_the_packets_and_bytes_that_it_stands_for(self):
        flows = [replace(flow, packets=1 + i * i) for i, flow in enumerate(probes(120))]
        n_packets = sum(flow.packets for flow in flows)
        for version in VERSIONS:
            for options in ((), ("--dark", "10.0.0.0/8"), ("--count", "all")):
                with self.subTest(version=version, options=options):
                    output = self.replay(frames(export(version, flows)), *options)
                    self.assert_scan(output, packets=n_packets)
                    totals = [output.total(key) for key in ("flow_records", "packets", "counted", "bytes")]
                    self.assertEqual(totals, [120, n_packets, n_packets, 60 * n_packets])
                    self.assertEqual(output.records("window")[0]["top_ports"][0]["packets"], n_packets)
                    self.assertEqual((self.faults(output), output.stderr), ({}, ""))

    def test_the_lists_keep_each_record_with_its_volume(self):
        flows = [flow for pair in zip(probes(120, packets=7), probes(120, first_target="11.0.0.1", packets=900))
                 for flow in pair]
        for options in (("--dark", "10.0.0.0/8"), ("--ignore-dst", "11.0.0.0/8")):
            output = self.replay(frames(export(10, flows)), *options)
            self.assert_scan(output, packets=840)
            self.assertEqual(output.total("counted"), 840)

    def test_both_families_may_share_a_template(self):
        layout = (*IPV6, *LAYOUT)
        flows = probes(120) + probes(130, "2001:db8:7::1", "2001:db8:1::1")
        for version in (9, 10):
            datagram = message(version, template(version, 300, layout), data(300, layout, flows))
            output = self.replay(frames([datagram], router="2001:db8::1"))
            self.assertEqual(output.peers("scanner"), {SCANNER: 120, "2001:db8:7::/64": 130})

    def test_fields_may_be_short_long_variable_repeated_or_a_vendors(self):
        layout = ((x.NAME, x.VARIABLE), ((9, x.SOURCE), 4), *IPV4, (x.PACKETS, 3), ((9, 1), x.VARIABLE), (x.BYTES, 8),
                  (x.FLAGS, 2), (x.PROTOCOL, 1), (x.PORT_FIELD, 2))
        records = [flow.fields() | {x.NAME: bytes(3 * i), (9, x.SOURCE): i} for i, flow in enumerate(probes(120))]
        body = b"".join(x.pack(layout, record) + bytes([9, 9, 9, 9]) for record in records)
        datagram = message(10, template(10, 256, (*layout, (x.SOURCE, 4))), x.flow_set(256, body))
        self.assert_scan(self.replay(frames([datagram])))

    def test_a_record_may_have_both_directions(self):
        layout = (*LAYOUT, ((29305, x.PACKETS), 4), ((29305, x.BYTES), 4))
        asked = [flow.fields() for flow in probes(120, port=53, protocol=x.UDP)]
        answered = [record | {(29305, x.PACKETS): 2, (29305, x.BYTES): 200} for record in asked]
        outputs = [self.replay(frames([message(10, template(10, 256, layout), data(256, layout, records))]))
                   for records in (asked, answered)]
        self.assertEqual([(o.total("packets"), o.peers("scanner")) for o in outputs],
                         [(120, {SCANNER: 120}), (360, {})])

    def test_templates_belong_to_their_exporter_and_can_be_redefined(self):
        other = LAYOUT[::-1]
        senders = ({}, {"router": "192.0.2.9"}, {"source_port": 50001})
        for version in (9, 10):
            packets = []
            for i, sender in enumerate(senders):
                packets += frames([message(version, template(version, 256, other if i else LAYOUT))], **sender)
            packets += frames([message(version, template(version, 256, other), domain=1),
                               message(version, data(256, LAYOUT, probes(60))),
                               message(version, template(version, 256, other),
                                       data(256, other, probes(60, first_target="10.0.1.1")))])
            for threads in (1, 3):
                self.assert_scan(self.replay(packets, "--threads", threads))

    def test_only_netflow_9_shares_templates_between_ports(self):
        for version, n_records in ((9, 120), (10, 0)):
            packets = frames([message(version, template(version, 256, LAYOUT))], source_port=1)
            packets += frames([message(version, data(256, LAYOUT, probes(120)))], source_port=2)
            self.assertEqual(self.replay(packets).total("flow_records"), n_records)

    def test_sflow_has_headers_or_fields_in_compact_or_expanded_samples(self):
        samples = []
        for i, target in enumerate(support.addresses("10.0.0.1", 120)):
            frame = support.tcp(SCANNER, target)
            fields = x.tagged(3, struct.pack("!II8s4I", 40, 6, frame[26:34], 40000, 23, support.SYN, 0))
            records = ([x.sampled_header(frame)], [x.sampled_header(frame[14:], 11)], [fields],
                       [fields, x.tagged(1001, bytes(16)), x.sampled_header(frame)])[i % 4]
            samples += [x.sample(100 + i % 2 * 100, *records, expanded=i % 3 == 0), x.tagged(2, bytes(12))]
        output = self.replay(frames([x.sflow(*samples)]))
        self.assert_scan(output, packets=18000)
        self.assertEqual((output.total("flow_records"), output.total("sampling"), self.faults(output)), (120, 200, {}))

    def test_real_routers(self):
        folder = support.real_captures("flows")
        for name, port, expected in (("ipfix-cisco-sampling-option", 9992, (3, 30976)), ("netflow5", 9990, (29, 78)),
                                     ("sflow-five-samples", 6343, (5, 5120)), ("ipfix-cisco", 9991, (12, 34))):
            output = support.replay(folder / f"{name}.pcap", "--flow-ports", port)
            self.assertEqual((output.total("flow_records"), output.total("packets")), expected, name)


class Rates(ExportTest):
    def packets_of(self, datagrams, *options):
        return self.replay(frames(datagrams), *options).total("packets")

    def test_the_exports_rate_wins_over_the_option(self):
        for stated, expected in ((0, 7), (1, 1), (1 << 14 | 100, 100)):
            self.assertEqual(self.packets_of([x.netflow5(probes(1), sampling=stated)], "--sampling", 7), expected)

    def test_each_way_to_state_a_rate(self):
        for fields in ({x.INTERVAL: 50}, {50: 50}, {305: 2, 306: 98}, {305: 1, 309: 2, 310: 100}):
            stated = tuple((number, 4) for number in fields)
            for version in (9, 10):
                options = (options_template(version, 257, ((1, 4), *stated)), data(257, ((1, 4), *stated), [fields]))
                flows = (template(version, 256, LAYOUT), data(256, LAYOUT, probes(1)))
                self.assertEqual(self.packets_of([message(version, *options, domain=5), message(version, *flows)]), 50)
            in_record = data(256, LAYOUT + stated, [probes(1)[0].fields() | fields])
            self.assertEqual(self.packets_of([message(10, template(10, 256, LAYOUT + stated), in_record)]), 50)

    def test_samplers_and_interfaces_have_their_own_rates_which_may_change(self):
        for key in (x.SAMPLER, x.INTERFACE):
            rates, layout = ((key, 2), (x.INTERVAL, 4)), (*LAYOUT, (key, 2))
            flows = data(256, layout, [probes(1)[0].fields() | {key: number} for number in (1, 2)])
            datagram = message(10, options_template(10, 257, rates), template(10, 256, layout),
                               data(257, rates, [{key: 1, x.INTERVAL: 10}, {key: 2, x.INTERVAL: 200}]), flows,
                               data(257, rates, [{key: 1, x.INTERVAL: 3000}]), flows)
            self.assertEqual(self.packets_of([datagram]), 3410)


class Faults(ExportTest):
    def test_each_is_counted_and_costs_nothing_else(self):
        first, *rest = export(10, probes(120))
        stray = data(256, LAYOUT, probes(30, "198.51.100.9"))
        layer_2 = ((56, 6), (x.PACKETS, 4))
        too_variable = (*LAYOUT, *[(x.NAME, x.VARIABLE)] * 32)
        for fault, datagram in (
                ("malformed", b""), ("malformed", b"GET / HTTP/1.0\r\n"), ("malformed", first[:-1]),
                ("malformed", x.netflow5(probes(30, "198.51.100.9"))[:-1]),
                ("malformed", message(9, template(9, 256, LAYOUT), stray, struct.pack("!HH", 256, 3))),
                ("malformed", message(10, template(10, 999, ((x.NAME, 0),)), domain=1)),
                ("malformed", message(10, template(10, 999, ((x.NAME, x.VARIABLE),)), x.flow_set(999, b"\x09abc"))),
                ("malformed", x.sflow(x.sample(1, x.sampled_header(bytes(60))))[:-8]),
                ("unknown_template", message(10, stray, domain=1)),
                ("no_addresses", message(9, template(9, 256, layer_2), data(256, layer_2, [{x.PACKETS: 1}]))),
                ("over_limit", message(10, template(10, 999, too_variable), domain=1))):
            with self.subTest(fault=fault, datagram=datagram[:40].hex()):
                output = self.replay(frames([first, datagram, *rest]))
                self.assert_scan(output)
                self.assertEqual(self.faults(output), {fault: 1})
                self.assertEqual(output.stderr.count("warning"), fault != "no_addresses")

    def test_a_lost_datagram_is_a_gap_and_a_restart_is_none(self):
        sflow = [x.sflow(sequence=number) for number in range(4)]
        for whole in (*(list(export(version, probes(120))) for version in VERSIONS), sflow):
            self.assertEqual(self.faults(self.replay(frames(whole + whole))), {})
            self.assertEqual(self.faults(self.replay(frames(whole[:1] + whole[2:]))), {"sequence_gaps": 1})

    def test_strangers_and_other_packets_are_left_out(self):
        packets = frames(export(5, probes(120))) + frames(export(5, probes(120, "198.51.100.9")), router="192.0.2.99")
        packets += [(START, frame) for frame in support.sweep(200, "198.51.100.10")]
        output = self.replay(packets, "--exporters", x.ROUTER)
        self.assert_scan(output)
        self.assertEqual((self.faults(output), output.total("packets")), ({"refused": 4, "other_packets": 200}, 120))

    def test_the_wrong_port_draws_a_hint(self):
        path = self.write("exports.pcap", pcap(frames(export(5, probes(1)))))
        self.assertIn("no packet is UDP to --flow-ports", run("replay", path, "--flow-ports", 6343).stderr)

    def test_full_tables_keep_the_exporters_at_work_and_take_others_when_idle(self):
        def scan(**sender):
            return frames([message(10, data(256, LAYOUT, probes(120)))], **sender)

        def define(**sender):
            return frames([message(10, template(10, 256, LAYOUT))], **sender)
        crowd = [message(10, *(template(10, 256 + i, LAYOUT) for i in range(4)), domain=d) for d in range(1, 4200)]
        late = {"router": "192.0.2.9"}
        output = self.replay(define() + frames(crowd) + scan() + define(**late) + scan(**late)
                             + define(when=START + 3700, **late) + scan(when=START + 3700, **late))
        self.assertEqual([window["flow_records"] for window in output.records("window")], [120, 120])
        self.assertEqual(self.faults(output)["unknown_template"], 1)
        self.assertIn("did not fit the tables", output.stderr)

    def test_counts_that_overflow_are_capped_and_can_be_stored(self):
        layout = (*IPV4, (x.PACKETS, 8), (x.BYTES, 8), (x.INTERVAL, 8))
        record = probes(1)[0].fields() | dict.fromkeys((x.PACKETS, x.BYTES, x.INTERVAL), 2**64 - 1)
        datagram = message(10, template(10, 256, layout), data(256, layout, [record]))
        output = self.replay(frames([datagram]) + frames([b"?"], when=START + 300), "--snapshot-dir", self.folder / "s")
        self.assertEqual(output.total("packets"), 2**32 - 2**24)
        merged = run("merge", self.folder / "s", "--format", "json")
        self.assertEqual(merged.records("window"), output.records("window"))

    def test_a_stored_snapshot_keeps_its_sampling_and_its_counts_of_exports(self):
        """The fixture is never made anew. It is of a scan in NetFlow 5 at 1 in 10, and of one stray datagram."""
        output = run("merge", FIXTURES / "version-2-flows.pws", "--format", "json")
        window, = output.records("window")
        self.assertEqual((window["flow_records"], window["sampling"], window["exports"]["datagrams"]), (120, 10, 5))
        self.assertEqual(self.faults(output), {"malformed": 1})
        self.assert_scan(output, packets=1200)

    def test_options_that_do_not_fit_are_refused(self):
        for arguments, complaint in ((("live", "--flows", 2055, "-i", "lo"), "cannot be used with --interface"),
                                     (("live", "--flows", "tcp://localhost:2055"), "is not UDP"),
                                     (("live", "--flows", "localhost"), "has no valid port"),
                                     (("replay", "-", "--flow-ports", 1, "-f", "tcp"), "used with --flow-ports"),
                                     (("replay", "-", "--exporters", x.ROUTER), "add --flow-ports")):
            self.assertIn(complaint, run(*arguments, status=2).stderr)


class Live(ExportTest):
    def listen(self, *options, more=""):
        self.port = support.free_port(socket.SOCK_DGRAM)
        live = self.start("live", "--flows", f"{self.port}{more}", "--window", "all", "--merge-interval", "0.1s",
                          "--format", "json", *options)
        live.wait_for_message(f"listening on udp://127.0.0.1:{self.port}")
        return live

    def send(self, datagrams, source="127.0.0.1", port=None):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((source, 0))
            for datagram in datagrams:
                sender.sendto(datagram, ("127.0.0.1", port or self.port))

    def test_all_formats_share_ports_and_show_in_the_metrics(self):
        http, second = support.free_port(), support.free_port(socket.SOCK_DGRAM)
        live = self.listen("--http", http, "--exporters", "127.0.0.1", more=f",127.0.0.1:{second}")
        for version in VERSIONS:
            self.send(export(version, probes(40, first_target=f"10.0.{version}.1")),
                      port=second if version == 9 else None)
        self.send([x.sflow(x.sample(1, x.sampled_header(support.tcp(SCANNER, "10.1.0.1")))), b"", bytes(65507)])
        self.send(export(5, probes(1)), source="127.0.0.2")
        expected = {"records_total": "121", "datagrams_total": "10", 'faults_total{reason="malformed"}': "2",
                    'faults_total{reason="refused"}': "1"}
        support.wait_for(lambda: expected.items() <= set(re.findall(r"(?m)^pairwatch_flow_(\S+) (\d+)",
                                                                    support.get(http, "/metrics"))), "the metrics")
        live.wait_until(lambda output: output.records("scanner"), "an early finding")
        self.assert_scan(live.stop(), 121, 121)

    @support.needs_namespaces
    def test_the_ipv6_wildcard_takes_both_families_and_knows_their_senders(self):
        with network.Host(self, network.DARK).entered():
            Path("/proc/sys/net/ipv6/conf/lo/disable_ipv6").write_text("0")
            live = self.start("live", "--flows", "[::]:2055", "--exporters", "::1,127.0.0.1", "--format", "json",
                              "--window", "all", "--evidence-dir", self.folder / "evidence")
            live.wait_for_message("listening on udp://[::]:2055")
            for family, host in ((socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::1")):
                sweep = support.sweep(60, first=f"10.0.{family:d}.1")
                samples = [x.sample(10, x.sampled_header(frame)) for frame in sweep]
                with socket.socket(family, socket.SOCK_DGRAM) as sender:
                    sender.sendto(x.sflow(*samples), (host, 2055))
        early, = live.wait_until(lambda output: output.records("scanner"), "an early finding")
        self.assert_scan(live.stop(), packets=1200)
        self.assertGreater(support.replay(self.folder / "evidence" / early["evidence"]).total("packets"), 0)

    def test_what_a_full_socket_loses_is_counted(self):
        live = self.listen("--ring-size", "64K")
        live.process.send_signal(signal.SIGSTOP)
        self.send(export(5, probes(30 * 400)))
        live.process.send_signal(signal.SIGCONT)
        live.wait_for_message("dropped at a full socket")
        output = live.stop()
        self.assertEqual(output.total("flow_records") // 30 + output.total("dropped"), 400)

    def test_the_seed_that_release_0_1_0_kept_in_a_folder_is_used(self):
        kept = self.write("kept/.seed", (FIXTURES / "version-1.seed").read_bytes()).parent
        support.replay("-", "--seed", 5426585618868500858, "--snapshot-dir", kept, stdin=pcap(support.sweep(60)))
        live = self.listen("--snapshot-dir", kept)
        self.send(export(5, probes(60, first_target="10.1.0.1")))
        live.stop()
        self.assert_scan(run("merge", kept, "--window", "all", "--format", "json"))

    def test_a_port_in_use_is_an_error(self):
        self.listen()
        self.assertIn("stop the other collector", run("live", "--flows", self.port, status=1).stderr)

    def traffic(self):
        """A scanner, and a client with as many hosts."""
        packets = support.sweep(120)
        for server in support.addresses("172.16.0.1", 120):
            for flags in (support.SYN, support.ACK | support.PSH, support.ACK | support.FIN):
                packets += [support.tcp("10.9.9.9", server, 443, flags),
                            support.tcp(server, "10.9.9.9", 40000, flags | support.ACK, source_port=443)]
        return self.write("traffic.pcap", pcap(packets))

    @needs_program("softflowd")
    def test_softflowd(self):
        for options in (("-v", "5"), ("-v", "9"), ("-v", "10"), ("-v", "10", "-b"), ("-v", "10", "-A", "nano")):
            with self.subTest(options=options):
                live = self.listen()
                subprocess.run(["softflowd", "-d", "-r", self.traffic().name, "-n", f"127.0.0.1:{self.port}",
                                "-p", "pid", "-c", "none", *options], cwd=self.folder, capture_output=True,
                               check=True, timeout=support.PATIENCE_SECONDS)
                output = live.stop()
                self.assert_scan(output)
                self.assertEqual((output.total("packets"), self.faults(output)), (840, {}))

    @needs_program("pmacctd")
    def test_pmacct(self):
        live = self.listen()
        settings = self.write("pmacctd.conf", f"pcap_savefile: {self.traffic()}\npcap_savefile_wait: true\n"
                              f"plugins: sfprobe\nsampling_rate: 1\nsfprobe_receiver: 127.0.0.1:{self.port}\n"
                              "sfprobe_agentip: 127.0.0.1\n")
        probe = self.spawn("pmacctd", "-f", settings)
        try:
            live.wait_until(lambda output: output.records("scanner"), "a finding")
        finally:
            probe.stop(signal.SIGINT, status=None)  # Its plugin is a process that only it ends.
        output = live.stop()
        self.assert_scan(output)
        self.assertEqual(self.faults(output), {})

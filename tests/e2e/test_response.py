"""--alert, --trusted, --blocklist, --on-alert and the routes under /api/."""
import json
import os
import re
import signal
import socket
from pathlib import Path

import network
import support
from nats import Server, home_in, needs_nats
from network import DARK, NetworkTest
from support import ACK, SCANNER, START, SYN, VICTIM, addresses, flood, pcap, replay, run, sweep, timed, udp, wait_for

WATCH = ("-i", "tap0", "--dark", DARK, "--window", "all", "--merge-interval", "0.1s", "--http", 9419)
OTHER_SCANNER = "198.18.200.7"


def ipv6_sweep(source):
    return sweep(200, source, "2001:db8:ffff::1")


class Responding:
    @property
    def blocklist(self):
        return self.folder / "block.txt"

    def listed(self):
        text = self.blocklist.read_text() if self.blocklist.exists() else ""
        return sorted(line for line in text.splitlines() if not line.startswith("#"))

    def program(self, script='cat >>"$0.log"'):
        path = self.write("a hook; $(true)", f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    def log(self):
        path = self.folder / "a hook; $(true).log"
        return path.read_text() if path.exists() else ""

    def alerted(self):
        return [(alert["type"], alert["address"]) for alert in map(json.loads, self.log().splitlines())]


class Files(Responding, support.TestCase):
    def replay(self, packets, *options, **more):
        return replay(self.write("in.pcap", pcap(packets)), *options, **more)

    def test_the_list_spares_the_trusted_and_victims_even_inside_a_scanners_prefix(self):
        frames = (sweep(200) + sweep(200, "203.0.113.5") + ipv6_sweep("2001:db8:1::1") + ipv6_sweep("2001:db8:2::1") +
                  ipv6_sweep("2001:db8:3::1") + sweep(200, "203.0.113.9", flags=SYN | ACK, source_port=80, port=40000) +
                  [udp(source, "2001:db8:3::80") for source in addresses("2001:db8:8000::1", 1000, 1 << 80)])
        options = ("--trusted", "203.0.113.5,2001:db8:2::53", "--blocklist", self.blocklist, "--alert", "scanner")
        output = self.replay(frames, *options, "--snapshot-dir", self.folder / "kept")
        self.assertEqual({r["address"]: r.get("trusted") for r in output.records("scanner")},
                         {SCANNER: None, "203.0.113.5": True, "2001:db8:1::/64": None, "2001:db8:2::/64": True,
                          "2001:db8:3::/64": None})
        self.assertEqual(self.listed(), [SCANNER, "2001:db8:1::/64"])
        self.blocklist.unlink()
        run("merge", self.folder / "kept", *options)
        self.assertEqual(self.listed(), [SCANNER, "2001:db8:1::/64"])

    def test_a_source_stays_for_the_block_time_after_its_last_finding(self):
        packets = (timed(sweep(200) + sweep(200, "192.0.2.1")) + timed(sweep(200), START + 3000) +
                   timed(sweep(1, "192.0.2.2"), START + 3600))
        for options, listed in (((), [SCANNER]), (("--block-time", "61m"), ["192.0.2.1", SCANNER]),
                                (("--block-time", "10m"), []), (("--alert", "hot"), [])):
            self.replay(packets, "--blocklist", self.blocklist, *options)
            self.assertEqual(self.listed(), listed)

    def test_a_full_list_keeps_the_newest_and_says_so(self):
        sources = addresses("11.0.0.1", 100_001, 300)
        packets = timed(sweep(1)) + timed([udp(source, "10.0.0.1") for source in sources[1:]], START + 300)
        output = run("replay", self.write("in.pcap", pcap(packets)), "--count", "all", "--scanner-threshold", 1,
                     "--format", "csv", "--blocklist", self.blocklist)
        self.assertEqual(set(self.listed()), set(sources[1:]))
        self.assertIn("block list is full", output.stderr)

    def test_a_list_that_cannot_be_written_or_is_an_input_is_refused(self):
        for path in (self.folder / "absent/block.txt", self.folder / "in.pcap"):
            self.assertIn(f"{path}: ", self.replay(sweep(200), "--blocklist", path, status=1).stderr)

    def test_syslog_and_the_program_get_the_chosen_types_once_and_no_trusted_source(self):
        frames = sweep(200) + sweep(200, VICTIM) + flood(1000)
        for types, expected in (("scanner,hot", [("scanner", SCANNER), ("hot", VICTIM)]), ("hot", [("hot", VICTIM)])):
            with self.subTest(types), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
                receiver.bind(str(self.folder / types))
                self.replay(timed(frames) + timed(frames, START + 300), "--trusted", VICTIM, "--alert", types,
                            "--on-alert", self.program('cat >>"$0.log"; echo noise'),
                            "--syslog", f"unix://{self.folder / types}").records()
                receiver.setblocking(False)
                for kind, address in expected:
                    self.assertRegex(receiver.recv(999).decode(), f"type={kind} ...={address} ")
                self.assertRaises(BlockingIOError, receiver.recv, 999)
                self.assertEqual(self.alerted(), expected)
                Path(f"{self.program()}.log").unlink()

    def test_the_packaged_configuration_shows_how_to_alert_on_floods_and_not_on_hot_addresses(self):
        types = re.search(r"\b[a-z_,]+,flood\b", run("reference", "ini").stdout)[0]
        output = self.replay(flood(1200), "--alert", types, "--on-alert", self.program())
        self.assertEqual((output.peers("hot").keys(), self.alerted()), ({VICTIM}, [("flood", VICTIM)]))

    def test_the_program_gets_every_alert_in_bounded_batches(self):
        frames = [udp(source, "10.0.0.1") for source in addresses("11.0.0.1", 950, 300)]
        self.replay(frames, "--count", "all", "--scanner-threshold", 1, "--alert", "scanner",
                    "--on-alert", self.program('wc -l >>"$0.log"'))
        batches = list(map(int, self.log().split()))
        self.assertEqual((sum(batches), max(batches)), (950, 100))

    def test_the_program_inherits_no_descriptor_and_no_signal_setting(self):
        with open(self.write("secret", "")) as secret:
            program = self.program('exec >"$0.log"; readlink /proc/$$/fd/*; exec grep ^Sig[BI] /proc/self/status')
            self.replay(sweep(200), "--on-alert", program, pass_fds=[secret.fileno()])
        self.assertNotIn("secret", self.log())
        masks = [int(line.split()[1], 16) for line in self.log().splitlines() if line.startswith("Sig")]
        self.assertEqual([mask & 0x7fffffff for mask in masks], [0, 0])  # The C library keeps two higher ones.

    def test_a_program_that_fails_is_named_and_the_results_are_whole(self):
        for script, part in (("exit 3", "status 3"), ("kill -KILL $$", "signal 9"), ("exec sleep 600", "timed out")):
            output = self.replay(sweep(200), "--on-alert", self.program(script), "--on-alert-timeout",
                                 "0.2s" if "sleep" in script else "1m", status=1)
            self.assertRegex(output.stderr, rf"(?s)--on-alert .*{part}.*1 of 1 alerts were not delivered")
            self.assertEqual(output.peers("scanner"), {SCANNER: 200})


@support.needs_namespaces
class Live(Responding, NetworkTest):
    def findings(self):
        return [(r["address"], r["peers"], r["final"], r["new"]) for r in json.loads(self.get("/api/findings"))]

    def test_the_api_follows_the_open_window(self):
        self.listen(*WATCH)
        self.assertEqual((self.findings(), self.get("/blocklist")), ([], ""))
        for n_targets in (100, 300):
            self.scan(n_targets)
            wait_for(lambda n=n_targets: self.findings() == [(network.SCANNER, n, False, True)], f"{n_targets} peers")
        self.await_metric("packets_total", 400)
        status = json.loads(self.get("/api/status"))
        self.assertEqual((status["packets"], status["dropped"], status["interfaces"][0]["name"]), (400, 0, "tap0"))
        self.assertEqual(self.get("/blocklist"), f"{network.SCANNER}\n")

    def test_the_api_keeps_the_findings_of_closed_windows(self):
        self.listen(*WATCH[:4], "--window", "1s", *WATCH[6:])
        self.scan(100)
        wait_for(lambda: [finding[2] for finding in self.findings()] == [True], "the closed window")

    def test_the_list_expires_by_itself_and_takes_back_a_scanner_that_resumes(self):
        self.listen(*WATCH, "--blocklist", self.blocklist, "--block-time", "3s")
        for _ in range(2):
            self.scan(100)
            wait_for(lambda: self.listed() == [network.SCANNER], "the listing")
            wait_for(lambda: self.listed() == [], "the expiry")
        self.assertEqual(self.get("/blocklist"), "")

    def test_the_list_survives_a_crash_with_its_times_and_a_reload_drops_the_newly_trusted(self):
        self.blocklist.write_text("# until 2020-01-01T00:00:00Z\n192.0.2.1\nrubbish\n")
        config = self.write("pairwatch.conf", "blocklist = block.txt\n")
        live = self.listen(*WATCH, "-c", config)
        live.wait_for_message("dropped 1 line")
        self.scan(100)
        self.scan(100, OTHER_SCANNER)
        wait_for(lambda: self.listed() == [network.SCANNER, OTHER_SCANNER], "the listing")
        live.kill()
        before = self.blocklist.read_text()
        live = self.listen(*WATCH, "-c", config)
        self.await_metric("blocklist_entries", 2)
        live.stop()
        self.assertEqual(self.blocklist.read_text(), before)

        live = self.listen(*WATCH, "-c", config)
        config.write_text(f"blocklist = block.txt\ntrusted = {OTHER_SCANNER}\n")
        live.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.listed() == [network.SCANNER], "the trusted source to leave")

    def test_a_list_of_version_1_is_read(self):
        """Release 0.2.0 wrote the fixture, from the demo moved to 2099. It is never made anew."""
        self.blocklist.write_bytes((support.ROOT / "tests/fixtures/version-1.blocklist").read_bytes())
        self.listen(*WATCH, "--blocklist", self.blocklist)
        self.await_metric("blocklist_entries", 5)
        self.assertCountEqual(self.get("/blocklist").split(),
                              ["192.0.2.44", "192.0.2.150", "198.51.100.7", "198.51.100.201", "2001:db8:bad:1::/64"])

    def test_a_program_that_hangs_or_vanishes_holds_up_nothing_and_is_counted(self):
        alerts = self.sensor.udp_socket("127.0.0.1", 514)
        alerts.settimeout(support.PATIENCE_SECONDS)
        program = self.program('sleep 600 & echo $! >"$0.log"; wait')
        live = self.listen(*WATCH, "--on-alert", program, "--on-alert-timeout", "2s", "--syslog", "udp://127.0.0.1:514")
        sources = addresses(network.SCANNER, 3, 256)
        self.scan(100, sources[0])
        self.assertIn(sources[0], alerts.recv(999).decode())
        live.wait_for_message("timed out after 2 s")
        child = Path(f"/proc/{int(self.log())}/cmdline")
        wait_for(lambda: not child.exists() or not child.read_bytes(), "the end of the program's child")
        program.unlink()
        self.scan(100, sources[1])
        self.await_metric("on_alert_failures_total", 2)
        self.program('cat >"$0.log"')
        self.scan(100, sources[2])
        live.wait_for_message("working again")
        self.await_metric("on_alert_lost_total", 2)
        self.assertEqual(self.alerted(), [("scanner", sources[2])])
        live.stop()

    @support.needs_program("setpriv")
    def test_the_program_does_not_inherit_the_right_to_capture(self):
        os.chmod(self.folder, 0o777)
        program = self.program('grep ^CapEff /proc/self/status >"$0.log"')
        self.listen(*WATCH, "--on-alert", program, under=("setpriv", "--reuid=nobody", "--inh-caps=+net_raw",
                                                          "--ambient-caps=+net_raw"))
        self.scan(100)
        self.assertEqual(wait_for(self.log, "the program").split(), ["CapEff:", "0" * 16])


@needs_nats
class Collector(Responding, support.TestCase):
    def test_it_lists_alerts_and_reloads(self):
        server, port = Server(self).start(), support.free_port()
        config = self.write("pairwatch.conf", f"blocklist = block.txt\nhttp = {port}\n")
        collector = self.start("collect", server.url, "--format", "json", "--sensors", "a", "-c", config,
                               "--on-alert", self.program(), env=home_in(self.folder))
        collector.wait_for_message("collecting stream")

        def publish(frames, start):
            replay("-", "--publish", server.url, "--sensor", "a", stdin=pcap(timed(frames, start)),
                   env=home_in(self.folder))

        publish(sweep(200), START)
        wait_for(lambda: self.listed() == [SCANNER] and self.alerted(), "the first window")
        config.write_text(config.read_text() + f"trusted = {SCANNER}\nhot-threshold = 5\ndark = ::/0\n")
        collector.process.send_signal(signal.SIGHUP)
        collector.wait_for_message(f"reloaded the settings: trusted from none to {SCANNER}/32\n")
        publish(sweep(200) + sweep(200, "192.0.2.1"), START + 300)
        wait_for(lambda: self.listed() == ["192.0.2.1"], "the second window")
        self.assertEqual(json.loads(support.get(port, "/api/status"))["packets"], 600)
        self.assertEqual({r["address"]: r["windows"] for r in json.loads(support.get(port, "/api/findings"))},
                         {SCANNER: 2, "192.0.2.1": 1})
        self.assertIn("hot-threshold has changed, and keeps its old value", collector.stop().stderr)
        self.assertEqual(self.alerted(), [("scanner", SCANNER), ("scanner", "192.0.2.1")])

"""What replay prints, in each format, and what it does when an output fails."""
import csv
import os
import pty
import resource
import signal
import stat
import struct
import subprocess
import time

import support
from support import SCANNER, START, VICTIM, ethernet, flood, ip, pcap, replay, run, sweep, timed


class Formats(support.TestCase):
    def setUp(self):
        packets = timed(sweep(150) + flood(1200)) + timed(sweep(300), START + 300)
        self.capture = self.write("story.pcap", pcap(packets))

    def test_csv_holds_the_findings_of_json_under_the_same_names(self):
        def cell(value):
            return " ".join(value) if isinstance(value, list) else str(value)

        findings = [record for record in replay(self.capture).records() if record["type"] != "window"]
        rows = csv.DictReader(run("replay", self.capture, "--format", "csv").stdout.lower().splitlines())
        self.assertEqual(len(findings), 4)
        self.assertEqual(list(rows), [dict.fromkeys(rows.fieldnames, "") |
                                      {key: cell(value).lower() for key, value in finding.items()}
                                      for finding in findings])

    def test_csv_has_its_header_without_findings(self):
        printed = run("replay", self.write("quiet.pcap", pcap([])), "--format", "csv").stdout
        self.assertRegex(printed, r"\Atype,address,[a-z_,]+\n\Z")

    def test_text_has_one_row_for_an_address(self):
        output = run("replay", self.capture)
        self.assertTrue(output.stdout.startswith("1 scanner, 1 hot address and 1 flood\n"), output.stdout)
        rows = [line.split() for line in output.stdout.splitlines() if SCANNER in line]
        self.assertEqual(rows, [[SCANNER, "300", "450", "23.7", "KiB", "2", "00:00", "00:10", "tcp/23"]])
        self.assertIn(VICTIM, output.stdout)
        self.assertNotIn("\x1b", output.stdout)

    def test_text_shows_the_worst_window_of_a_port_scan_and_of_a_flood(self):
        def attacks(n_ports, n_syns):
            return ([support.tcp(SCANNER, "10.0.0.9", port) for port in range(1, 1 + n_ports)]
                    + [support.tcp("203.0.113.1", VICTIM, 80)] * n_syns)

        packets = timed(attacks(20, 1100)) + timed(attacks(30, 1500), START + 300)
        packets += timed(attacks(25, 1200), START + 600)
        text = run("replay", self.write("attacks.pcap", pcap(packets))).stdout
        self.assertRegex(text, rf"{SCANNER} .* 30 ports of 10.0.0.9 ")
        self.assertRegex(text, rf"{VICTIM} .* syn, up to 1,500 packets/s +tcp/80\n")

    def test_longer_windows_count_no_packet_twice(self):
        text = run("replay", self.capture, "--window", "5m,1h,all").stdout
        self.assertRegex(text, r"Packets +1,650 ")
        self.assertRegex(text, rf"{SCANNER} +300 +5m +450 ")

    def test_no_format_depends_on_the_time_zone_or_the_run(self):
        for name in ("text", "json", "csv"):
            first, second = (run("replay", self.capture, "--format", name, env=os.environ | {"TZ": zone}).stdout
                             for zone in ("UTC0", "JST-9"))
            self.assertEqual(first, second)

    def test_no_findings_shows_the_highest_count_and_the_threshold(self):
        text = run("replay", self.write("near.pcap", pcap(sweep(99))), "--sweep-threshold", 0).stdout
        self.assertTrue(text.startswith("No scanners or hot addresses\n"), text)
        self.assertRegex(text, rf"{SCANNER} +99 +100\n")
        self.assertIn("--scanner-threshold", text)


class Terminal(support.TestCase):
    def open_terminal(self):
        screen, device = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, device)
        os.set_blocking(screen, False)
        shown = bytearray()

        def read():
            try:
                shown.extend(os.read(screen, 1 << 16))
            except BlockingIOError:
                pass
            return shown.decode()
        return device, read

    def shown(self, **environment):
        device, read = self.open_terminal()
        self.start("replay", self.write("scan.pcap", pcap(sweep(200))), stdout=device,
                   env=os.environ | {"TERM": "xterm", "NO_COLOR": ""} | environment).wait()
        support.wait_for(lambda: "Thresholds" in read(), "the summary")
        return read()

    def test_colour_is_for_terminals_that_want_it(self):
        self.assertIn("\x1b[", self.shown())
        self.assertNotIn("\x1b", self.shown(NO_COLOR="1"))
        self.assertNotIn("\x1b", self.shown(TERM="dumb"))

    def test_a_long_replay_shows_progress(self):
        device, read = self.open_terminal()
        replaying = self.start("replay", "-", stdin=subprocess.PIPE, stderr=device)
        capture, header_bytes = pcap([(START, frame) for frame in sweep(200)] * 100), len(pcap([]))
        replaying.process.stdin.write(capture[:header_bytes])

        def feed_until_shown():
            replaying.process.stdin.write(capture[header_bytes:])
            time.sleep(0.02)
            return "a second" in read()
        support.wait_for(feed_until_shown, "a progress line")
        replaying.process.communicate()
        self.assertNotIn("a second", replaying.wait().stdout)


class Hints(support.TestCase):
    def said(self, frames, *options):
        """Standard error, for the same frames in two windows."""
        capture = self.write("link.pcap", pcap(timed(frames) + timed(frames, START + 300)))
        return replay(capture, *options).stderr

    def test_an_ordinary_run_says_nothing(self):
        self.assertEqual(self.said(sweep(200) + [ethernet(bytes(28), 0x0806)]), "")

    def test_tunnels_are_pointed_out_once(self):
        frames = [ethernet(ip("192.0.2.1", "192.0.2.2", 47, b"\0\0\x08\0" + frame[14:])) for frame in sweep(200)]
        self.assertEqual(self.said(frames).count("--decap"), 1)
        self.assertEqual(self.said(frames, "--decap"), "")

    def test_options_that_leave_nothing_are_named(self):
        self.assertIn("--dark", self.said(sweep(200), "--dark", "172.16.0.0/12"))
        self.assertIn("--ignore-src", self.said(sweep(200), "--ignore-src", SCANNER))
        self.assertIn("--filter", self.said(sweep(200), "-f", "udp"))

    def test_a_snap_length_that_hides_the_flags_is_pointed_out(self):
        frames = sweep(200, "2001:db8::1", "2001:db8:1::1", flags=support.SYN | support.ACK)

        def said(snap_bytes, *options):
            records = (struct.pack("<4I", START, 0, snap_bytes, len(frame)) + frame[:snap_bytes] for frame in frames)
            return replay("-", "--dark", "2001:db8:1::/48", *options, stdin=pcap([]) + b"".join(records)).stderr
        self.assertIn("the snap length cut 200 packets", said(67))
        self.assertEqual(said(68), "")
        self.assertEqual(said(67, "--count", "all"), "")

    def test_one_unreadable_packet_is_mentioned(self):
        self.assertIn("skipped 2 of 402 packets as cut short", self.said(sweep(200) + [sweep(1)[0][:20]]))


def limit_file_size():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))


class Failures(support.TestCase):
    def setUp(self):
        self.capture = self.write("scan.pcap", pcap(sweep(200)))

    def test_a_full_disk_is_an_error_in_every_format(self):
        for name in ("text", "json", "csv"):
            with open("/dev/full", "wb") as full:
                output = self.start("replay", self.capture, "--format", name, stdout=full).wait(status=1)
            self.assertIn("standard output: No space left", output.stderr)

    def test_a_closed_pipe_ends_quietly(self):
        for name in ("text", "json", "csv"):
            reader, writer = os.pipe()
            os.close(reader)
            replaying = self.start("replay", self.capture, "--format", name, stdout=writer)
            os.close(writer)
            self.assertEqual(replaying.wait().stderr, "")

    def test_a_closed_pipe_does_not_cut_another_output_short(self):
        reader, writer = os.pipe()
        os.close(reader)
        page = self.folder / "report.html"
        replaying = self.start("replay", self.capture, "--format", "json", "--html", page, stdout=writer)
        os.close(writer)
        self.assertIn("standard output was closed", replaying.wait().stderr)
        after_the_pipe = page.read_text()
        run("replay", self.capture, "--html", page)
        self.assertEqual(after_the_pipe, page.read_text())

    def test_a_page_that_cannot_be_written_is_refused_before_any_input_is_read(self):
        for path in (self.folder / "absent/report.html", self.folder):
            output = self.start("replay", "-", "--html", path, stdin=subprocess.PIPE).wait(status=1)
            self.assertIn(str(path), output.stderr)

    def test_the_page_never_overwrites_an_input(self):
        before = self.capture.read_bytes()
        run("replay", self.capture, "--html", self.capture, status=1)
        self.assertEqual(self.capture.read_bytes(), before)

    def test_a_page_that_does_not_fit_leaves_the_old_one_and_the_results(self):
        page = self.write("site/report.html", "old")
        output = run("replay", self.capture, "--html", page, status=1, preexec_fn=limit_file_size)
        self.assertIn("report.html", output.stderr)
        self.assertIn(SCANNER, output.stdout)
        self.assertEqual([(path, path.read_text()) for path in page.parent.iterdir()], [(page, "old")])

    def test_a_new_page_keeps_the_link_and_the_permissions_of_the_old(self):
        page, link = self.write("private.html", "old"), self.folder / "link.html"
        page.chmod(0o600)
        link.symlink_to(page)
        run("replay", self.capture, "--html", link)
        self.assertIn(SCANNER, page.read_text())
        self.assertEqual((link.is_symlink(), stat.S_IMODE(page.stat().st_mode)), (True, 0o600))

    def test_a_page_goes_through_a_named_pipe(self):
        pipe = self.folder / "pipe"
        os.mkfifo(pipe)
        reader = self.spawn("cat", pipe)
        run("replay", self.capture, "--html", pipe)
        self.assertIn("</html>", reader.wait().stdout)

"""Captures as users have them: cut, compressed, piped, rotated and overlapping."""
import base64
import fcntl
import gzip
import os
import signal
import struct
import subprocess
import termios

import support
from support import SCANNER, START, pcap, replay, sweep, timed

OTHER = "192.0.2.1"


def compressed(tool, data):
    return subprocess.run([tool, "-c"], input=data, capture_output=True, check=True).stdout


class Damage(support.TestCase):
    def test_a_fault_in_the_last_bytes_of_a_gzip_stream_is_named(self):
        data = base64.b64decode("H4sIAAAAAAAEA+Pi5eWSYWBg8LXRlmIE0v+hACQG4otA6f//IWw2ID8HiEHAwx3Ic1Bw8wKy"
                                "QQaQxcI24VqHzokvrfSyBtm1AAA=")
        self.assertIn("mangled.gz", replay(self.write("mangled.gz", data), status=1).stderr)

    def test_a_capture_cut_in_a_packet_keeps_its_results(self):
        whole = pcap(sweep(150))
        output = replay(self.write("cut.pcap", whole[:-9]), status=1)
        self.assertEqual(output.peers("scanner"), {SCANNER: 149})
        self.assertIn(f"cut.pcap: stopped at byte {len(pcap(sweep(149)))}, after 149 packets", output.stderr)

    def test_a_capture_that_is_still_being_written_does_not_hang(self):
        path = self.folder / "open.pcap"
        with open(path, "wb", buffering=0) as writer:
            writer.write(pcap(sweep(150)) + struct.pack("<II", START + 1, 0))
            output = replay(path, status=1)
        self.assertEqual(output.peers("scanner"), {SCANNER: 150})
        self.assertIn("still being written", output.stderr)

    def test_a_corrupt_record_costs_only_the_rest_of_its_file(self):
        self.write("a.pcap", pcap(sweep(200)) + b"\xff" * 999)
        self.write("b.pcap", pcap(timed(sweep(150, OTHER), START + 100)))
        output = replay(self.folder, status=1)
        self.assertEqual(output.peers("scanner"), {SCANNER: 200, OTHER: 150})
        self.assertIn("a.pcap: stopped at byte", output.stderr)

    def test_a_missing_file_does_not_stop_the_others(self):
        output = replay(self.folder / "absent.pcap", self.write("here.pcap", pcap(sweep(200))), status=1)
        self.assertEqual(output.peers("scanner"), {SCANNER: 200})
        self.assertIn("absent.pcap: No such file", output.stderr)


class Streams(support.TestCase):
    @support.needs_program("gzip", "zstd", "xz", "bzip2", "lz4")
    def test_every_member_is_read_from_a_file_and_from_a_pipe(self):
        data = pcap(sweep(200))
        for tool in ("gzip", "zstd", "xz", "bzip2", "lz4"):
            with self.subTest(tool):
                packed = compressed(tool, data[:5000]) + compressed(tool, data[5000:])
                stored = replay(self.write("capture", packed), status=None)
                if "this build cannot read" in stored.stderr:
                    self.skipTest(f"built without {tool}")
                self.assertEqual((stored.status, stored.peers("scanner")), (0, {SCANNER: 200}))
                self.assertEqual(replay("-", stdin=packed).stdout, stored.stdout)

    def test_captures_joined_in_a_pipe_are_all_read(self):
        joined = pcap(sweep(200)) + pcap(timed(sweep(150, OTHER), START + 1))
        self.assertEqual(replay("-", stdin=joined).peers("scanner"), {SCANNER: 200, OTHER: 150})

    def test_process_substitution_is_read_and_interleaved(self):
        packets = timed(sweep(600), seconds=600)
        pipes = []
        for half in (packets[1::2], packets[0::2]):
            reading, writing = os.pipe()
            self.addCleanup(os.close, reading)
            self.spawn("cat", self.write(f"half{reading}", pcap(half)), stdout=writing)
            os.close(writing)
            pipes.append(reading)
        output = replay(*(f"/dev/fd/{pipe}" for pipe in pipes), pass_fds=pipes)
        self.assertEqual(output.stdout, replay("-", stdin=pcap(packets)).stdout)


class Interruption(support.TestCase):
    def start_on_open_pipe(self, data, interrupt=signal.SIG_DFL):
        """Returns when the replay has read the data, and waits for more."""
        run = self.start("replay", "-", "--format", "json", "--threads", 3, stdin=subprocess.PIPE,
                         preexec_fn=lambda: signal.signal(signal.SIGINT, interrupt))
        pipe = run.process.stdin
        pipe.write(data)
        pipe.flush()
        support.wait_for(lambda: fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)) == bytes(4), "the pipe to be read")
        return run

    def test_a_signal_reports_what_came_through_a_pipe(self):
        for how in (signal.SIGINT, signal.SIGTERM):
            for n_packets in (200, 5000):  # Within the first thread's block, and past it.
                with self.subTest(how=how, n_packets=n_packets):
                    output = self.start_on_open_pipe(pcap(sweep(200) * (n_packets // 200))).stop(how, status=-how)
                    self.assertEqual((output.peers("scanner"), output.total("packets")), ({SCANNER: 200}, n_packets))
                    self.assertIn("interrupted", output.stderr)

    def test_a_signal_loses_nothing_that_is_still_to_be_unpacked(self):
        output = self.start_on_open_pipe(gzip.compress(pcap(sweep(200) * 100))).stop(status=-signal.SIGTERM)
        if "this build cannot read" in output.stderr:
            self.skipTest("built without gzip")
        self.assertEqual(output.total("packets"), 20_000)

    def test_an_ignored_signal_stays_ignored(self):
        run = self.start_on_open_pipe(pcap(sweep(200)), signal.SIG_IGN)
        run.process.send_signal(signal.SIGINT)
        run.process.communicate()
        self.assertEqual(run.wait().stderr, "")


class ManyFiles(support.TestCase):
    def test_a_wild_first_time_does_not_misplace_a_file(self):
        for wild in (0, 4_000_000_000):
            with self.subTest(wild):
                packets = timed(sweep(900), seconds=900)
                packets[450] = (wild, packets[450][1])
                for i in range(6):
                    self.write(f"trace{5 - i}", pcap(packets[150 * i:150 * (i + 1)]))
                output = replay(self.folder)
                self.assertEqual([found["peers"] for found in output.records("scanner")], [300, 300, 300])
                self.assertEqual(output.stdout, replay("-", stdin=pcap(packets)).stdout)

    def test_dates_after_2038_come_last(self):
        self.write("a.pcap", pcap(timed(sweep(200), 2_208_988_800)))
        self.write("b.pcap", pcap(sweep(200)))
        starts = [found["start"] for found in replay(self.folder).records("scanner")]
        self.assertEqual(starts, ["2026-01-01T00:00:00Z", "2040-01-01T00:00:00Z"])

    def test_a_stray_file_is_passed_over_with_a_word(self):
        self.write("day/hour.pcap", pcap(sweep(200)))
        self.write("README", "Captures from the mirror port.\n")
        output = replay(self.folder)
        self.assertEqual(output.peers("scanner"), {SCANNER: 200})
        self.assertIn("README: passed over", output.stderr)

    @support.needs_program("prlimit")
    def test_thousands_of_overlapping_files_need_few_descriptors(self):
        n_files, frames = 2000, sweep(200)
        packets = timed(frames * 200, seconds=400)
        for i in range(n_files):
            data = pcap(packets[i::n_files])
            self.write(f"many/{i}", gzip.compress(data) if i % 2 else data)
        output = replay(self.folder, under=("prlimit", "--nofile=128"), status=None)
        if "this build cannot read" in output.stderr:
            self.skipTest("built without gzip")
        self.assertEqual((output.status, output.total("packets"), output.total("late")), (0, len(packets), 0))

    @support.needs_program("prlimit")
    def test_no_room_for_a_temporary_file_names_the_remedy(self):
        packets = timed(sweep(200) * 200)
        for i in range(40):
            self.write(f"many/{i}", gzip.compress(pcap(packets[i::40]), 1))
        output = replay(self.folder, under=("prlimit", "--nofile=64"), status=1,
                        env=os.environ | {"TMPDIR": str(self.folder / "absent")})
        if "this build cannot read" in output.stderr:
            self.skipTest("built without gzip")
        self.assertIn("set TMPDIR", output.stderr)
        self.assertEqual(output.peers("scanner").keys(), {SCANNER})

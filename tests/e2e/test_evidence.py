"""`live --evidence-dir`, on a veth cable between two network namespaces."""
import json
import os
import pwd
import signal
import stat
import subprocess

from network import DARK, SCANNER, NetworkTest, await_finding
from support import needs_namespaces, needs_program, replay, wait_for

WATCH = ("-i", "tap0", "--threads", 2, "--dark", DARK, "--window", "all", "--merge-interval", "0.1s")
OTHER_SCANNER = "198.18.200.7"


@needs_namespaces
class Evidence(NetworkTest):
    def watch(self, *arguments):
        self.evidence = self.folder / "kept/evidence"
        return self.listen(*WATCH, "--evidence-dir", self.evidence, *arguments)

    def file_of(self, output, address=SCANNER):
        """The file that the address's last finding names."""
        return self.evidence / [r for r in output.records("scanner") if r["address"] == address][-1]["evidence"]

    def test_a_scan_that_is_over_before_its_alert_is_in_a_private_file(self):
        live = self.watch("--scanner-threshold", 100, "--http", 9419)
        self.scan(50, OTHER_SCANNER)
        self.scan(100)
        await_finding(live)
        self.await_metric("evidence_files_total", 1)
        self.scan(101)
        wait_for(lambda: [r["peers"] for r in json.loads(self.get("/api/findings"))] == [101], "a later look")
        served, = json.loads(self.get("/api/findings"))
        output = live.stop()
        file, = self.evidence.iterdir()
        self.assertRegex(file.name, rf"^\d{{8}}T\d{{6}}Z_scanner_{SCANNER}\.pcapng$")
        self.assertEqual({r["evidence"] for r in [served, *output.records("scanner")]}, {file.name})
        self.assertEqual([stat.S_IMODE(path.stat().st_mode) for path in (self.evidence, file)], [0o700, 0o600])
        self.assertEqual(replay(file, "--dark", DARK).peers("scanner"), {SCANNER: 100})

    @needs_program("tshark")
    def test_wireshark_reads_the_starts_of_the_packets_in_order(self):
        live = self.watch("--scanner-threshold", 30)
        self.scan(30, payload=bytes(400))
        rows = subprocess.run(["tshark", "-r", self.file_of(live.stop()), "-T", "fields", "-e", "ip.dst", "-e",
                               "frame.len", "-e", "frame.cap_len"], capture_output=True, text=True, check=True).stdout
        self.assertEqual(rows.splitlines(), [f"10.0.0.{i}\t442\t112" for i in range(1, 31)])

    def test_a_scan_is_not_crowded_out_by_more_packets_than_the_ring_holds(self):
        live = self.watch("--evidence-memory", "4M", "--scanner-threshold", 100)
        self.scan(99)
        self.scan(1, OTHER_SCANNER, first="10.9.9.9", rounds=30000)
        self.scan(1, first="10.0.0.100")
        self.assertEqual(replay(self.file_of(live.stop()), "--dark", DARK).peers("scanner"), {SCANNER: 100})

    def test_only_alerts_get_a_file(self):
        live = self.watch("--trusted", OTHER_SCANNER)
        self.scan(100, OTHER_SCANNER)
        self.scan(100)
        output = live.stop()
        self.assertNotIn("evidence", output.finding("scanner", OTHER_SCANNER))
        self.assertEqual(list(self.evidence.iterdir()), [self.file_of(output)])

    def test_the_oldest_files_make_room_and_those_of_others_stay(self):
        old = [self.write(f"kept/evidence/2020010{day}T000000Z_scanner_192.0.2.1.pcapng", bytes(512 << 10))
               for day in (1, 2)]
        foreign = self.write("kept/evidence/incident.pcapng", bytes(2 << 20))
        live = self.watch("--evidence-size", "1M")
        self.scan(100)
        output = live.stop()
        self.assertEqual(set(self.evidence.iterdir()), {old[1], foreign, self.file_of(output)})

    def test_the_number_of_files_is_bounded(self):
        for i in range(10000):
            self.write(f"kept/evidence/20200101T000000Z_scanner_10.0.{i // 256}.{i % 256}.pcapng", b"")
        live = self.watch()
        self.scan(100)
        self.assertTrue(self.file_of(live.stop()).exists())
        self.assertEqual(len(os.listdir(self.evidence)), 10000)

    def test_the_folder_is_made_for_the_user(self):
        self.folder.chmod(0o755)
        live = self.watch("--user", "nobody")
        self.scan(100)
        self.assertEqual(self.file_of(live.stop()).stat().st_uid, pwd.getpwnam("nobody").pw_uid)

    def test_a_folder_that_cannot_be_written_stops_the_start(self):
        self.assertIn("/evidence: cannot save evidence: Not a directory",
                      self.refused(*WATCH, "--evidence-dir", self.write("file", "") / "evidence"))

    def test_a_folder_that_fails_later_stops_no_alert_and_is_used_again(self):
        def faults():
            return json.loads(self.get("/api/status"))["output_faults"]

        live = self.watch("--http", 9419)
        self.evidence.rmdir()
        self.evidence.touch()
        self.scan(100, OTHER_SCANNER)
        await_finding(live, OTHER_SCANNER)
        live.wait_for_message("cannot save evidence")
        self.assertEqual(wait_for(faults, "the fault"), ["The folder of --evidence-dir cannot be written."])
        self.evidence.unlink()
        self.scan(100)
        live.wait_for_message("evidence is saved again")
        wait_for(lambda: not faults(), "the fault to end")
        self.assertTrue(self.file_of(live.stop(status=1)).exists())

    def test_it_goes_on_after_a_reload(self):
        config = self.write("pairwatch.conf", "scanner-threshold = 500\n")
        live = self.watch("-c", config)
        self.scan(100)
        config.write_text("scanner-threshold = 50\n")
        live.process.send_signal(signal.SIGHUP)
        await_finding(live)
        self.assertEqual(replay(self.file_of(live.stop())).total("packets"), 100)

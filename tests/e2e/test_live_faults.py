"""What goes wrong around a running `live`: it must go on, say so, and show it in the metrics."""
import os
import shutil
import signal

import support
from network import DARK, SCANNER, NetworkTest
from support import needs_namespaces, wait_for

WATCH = ("-i", "tap0", "--dark", DARK, "--window", "1s", "--merge-interval", "0.1s", "--http", 9419)
SYSLOG = ("--syslog", "udp://127.0.0.1:514")


@needs_namespaces
class Faults(NetworkTest):
    def setUp(self):
        super().setUp()
        self.alerts = self.sensor.udp_socket("127.0.0.1", 514)
        self.alerts.settimeout(support.PATIENCE_SECONDS)

    def assert_alerts(self, source):
        self.scan(100, source)
        while f"src={source} " not in self.alerts.recv(999).decode():
            pass

    def test_alerts_outlive_the_reader_of_standard_output(self):
        reader, writer = os.pipe()
        live = self.listen(*WATCH, *SYSLOG, stdout=writer)
        os.close(reader)
        os.close(writer)
        self.assert_alerts(SCANNER)
        self.await_metric("output_up", 0)
        self.assert_alerts("198.18.200.7")
        self.assertEqual(live.stop().stderr.count("standard output was closed"), 1)

    def test_alerts_outlive_a_full_disk_behind_standard_output(self):
        with open("/dev/full", "wb") as full:
            live = self.listen(*WATCH, *SYSLOG, stdout=full)
        self.assert_alerts(SCANNER)
        live.wait_for_message("goes on")
        self.assert_alerts("198.18.200.7")
        self.assertEqual(live.stop(status=1).stderr.count("No space left"), 1)

    def test_a_page_that_never_gets_written_holds_up_neither_alerts_nor_the_end(self):
        os.mkfifo(self.folder / "stalled")  # Opening it waits for a reader, as a hung disk would wait.
        live = self.listen(*WATCH, *SYSLOG, "--html", self.folder / "stalled")
        self.assert_alerts(SCANNER)
        self.await_metric("page_up", 0)
        self.assert_alerts("198.18.200.7")
        self.assertIn("198.18.200.7", self.get("/"))
        self.assertIn("writing the page has stalled", live.stop(status=1).stderr)

    def test_an_interface_that_is_down_shows(self):
        self.listen(*WATCH)
        self.scan(7)
        self.await_metric('interface_packets_total{interface="tap0"}', 7)
        for state, value in (("down", 0), ("up", 1)):
            self.sensor.ip(f"link set tap0 {state}")
            self.await_metric('interface_up{interface="tap0"}', value)

    def test_a_lost_snapshot_is_counted(self):
        live = self.listen(*WATCH, "--snapshot-dir", self.folder / "kept")
        self.await_metric("snapshots_lost_total", 0)
        shutil.rmtree(self.folder / "kept")
        self.scan(1)
        self.await_metric("snapshots_lost_total", 1)
        live.stop(status=1)

    def test_a_reload_says_what_it_changed_and_a_failed_one_shows(self):
        config = self.write("pairwatch.conf", "scanner-threshold = 500\n")
        live = self.listen(*WATCH, "-c", config)

        def reload(text, n_reloads):
            config.write_text(text)
            live.process.send_signal(signal.SIGHUP)
            self.await_metric("reloads_total", n_reloads)

        reload("scanner-threshold = many\n", 1)
        self.await_metric("last_reload_successful", 0)
        changed = f"scanner-threshold = 50\nignore-src = {','.join(support.addresses('192.0.2.1', 9, 2))}\n"
        reload(changed, 2)
        reload(changed, 3)
        self.await_metric("last_reload_successful", 1)
        self.await_metric("reloads_failed_total", 1)
        said = [line.partition("reloaded the settings: ")[2] for line in live.stop().stderr.splitlines()]
        self.assertEqual(list(filter(None, said)),
                         ["ignore-src changed; scanner-threshold from 500 to 50", "none of those in force changed"])

    def test_a_reload_that_one_output_refuses_is_undone_in_the_others(self):
        config = self.write("pairwatch.conf", "syslog = udp://127.0.0.1:514\n")
        live = self.listen(*WATCH, "-c", config)
        config.write_text("syslog = udp://127.0.0.1:515\nhtml = absent/report.html\n")
        live.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "stay as they were" in live.output().stderr, "the refusal")
        self.assert_alerts(SCANNER)

"""`pairwatch live --dpdk` on virtual devices, which need neither a card nor huge pages."""
import os
import re
import shutil
import time
import unittest

import support
from network import DARK, SCANNER, NetworkTest, await_finding, cpu_seconds, thread_statuses
from support import needs_namespaces, pcap, sweep

EAL = "--no-huge --no-pci -m 256 --no-shconf --no-telemetry"
QUICK = ("--window", "all", "--merge-interval", "0.1s")
OTHER_SCANNER = "203.0.113.7"
MODULE = support.BUILD / "pairwatch-dpdk.so"
needs_dpdk = unittest.skipUnless(MODULE.exists(), "built without DPDK")


@needs_dpdk
@needs_namespaces
class Files(NetworkTest):
    def sweep_file(self, n_targets, source=support.SCANNER):
        """Its name needs quotes."""
        return self.write(f"from {source}.pcap", pcap(sweep(n_targets, source)))

    def test_every_queue_of_every_port_is_read_however_few_the_threads(self):
        first, second, third = (self.sweep_file(300, f"198.51.10{i}.7") for i in range(3))
        devices = f"--vdev 'net_pcap0,rx_pcap={first},rx_pcap={second}' --vdev \"net_pcap1,rx_pcap={third}\""
        for threads in (1, 2, 8):
            with self.subTest(threads=threads):
                output = self.listen("--dpdk", f"{EAL} {devices}", "--threads", threads, *QUICK).stop()
                self.assertEqual(output.peers("scanner"), {f"198.51.10{i}.7": 300 for i in range(3)})
                self.assertEqual(output.total("packets"), 900)
                self.assertIn("listening on net_pcap0, net_pcap1", output.stderr)

    def test_the_filter_applies(self):
        path = self.write("two.pcap", pcap(sweep(200) + sweep(200, OTHER_SCANNER)))
        live = self.listen("--dpdk", f"{EAL} --vdev net_pcap0,rx_pcap={path}", "-f", f"host {OTHER_SCANNER}", *QUICK)
        self.assertEqual(live.stop().peers("scanner"), {OTHER_SCANNER: 200})

    def test_a_filter_that_only_the_kernel_can_run_is_refused(self):
        self.assertIn("inbound", self.refused("--dpdk", EAL, "-f", "inbound", status=2))

    def test_a_frame_that_spans_buffers_counts_whole(self):
        path = self.write("jumbo.pcap", pcap(sweep(200, payload=bytes(8946))))
        live = self.listen("--dpdk", f"{EAL} --vdev net_pcap0,rx_pcap={path}", "--dpdk-buffer-size", 128, *QUICK)
        self.assertEqual(live.stop().finding("scanner", support.SCANNER)["bytes"], 200 * 9000)

    def test_a_port_that_never_runs_dry_still_stops(self):
        device = f"{EAL} --vdev 'net_pcap0,rx_pcap={self.sweep_file(20000)},infinite_rx=1'"
        self.assertIn("--dpdk-buffers", self.refused("--dpdk", device))
        output = self.listen("--dpdk", device, "--dpdk-buffers", 30000, "--duration", "0.3s", *QUICK).wait()
        self.assertGreater(output.total("packets"), 20000)

    def test_eal_leaves_our_threads_their_cores(self):
        cores = os.sched_getaffinity(0)
        live = self.listen("--dpdk", f"{EAL} -l {min(cores)} --vdev 'net_pcap0,rx_pcap={self.sweep_file(1)}'")
        self.assertEqual(os.sched_getaffinity(live.process.pid), cores)


@needs_dpdk
@needs_namespaces
class Cable(NetworkTest):
    def test_packets_from_a_cable_count_once_and_an_idle_thread_rests(self):
        for queues in (1, 2):
            with self.subTest(queues=queues):
                device = f"--vdev net_af_packet0,iface=tap0,qpairs={queues},framecnt=4096"
                live = self.listen("--dpdk", f"{EAL} {device}", "--dark", DARK, "--threads", 2, *QUICK)
                self.assertNotIn("promiscuity 0", self.sensor.ip("link show tap0"))
                self.scan(1000, rounds=3)
                await_finding(live)
                before = cpu_seconds(live)
                time.sleep(0.5)
                self.assertLess(cpu_seconds(live) - before, 0.3 * queues, "a thread is spinning")
                output = live.stop()
                self.assertEqual((output.peers("scanner"), output.total("packets")), ({SCANNER: 1000}, 3000))
                self.assertIn("promiscuity 0", self.sensor.ip("link show tap0"))

    def test_user_reaches_the_threads_that_dpdk_started(self):
        live = self.listen("--dpdk", f"{EAL} --vdev net_af_packet0,iface=tap0", "--user", "nobody", *QUICK)
        for status in thread_statuses(live):
            self.assertNotIn("0", status["Uid"].split())
            self.assertIn(int(status["CapPrm"], 16), (0, 1 << 13))
            self.assertEqual((int(status["CapBnd"], 16), status["NoNewPrivs"]), (0, "1"))
        self.scan(200)
        self.assertEqual(live.stop().total("packets"), 200)

    def test_wrong_arguments_are_explained_and_leave_standard_output_clean(self):
        cases = {"": "found no port", "--vdev net_af_packet0,iface=tap7": "found no port",
                 "--no-such-option": "did not start", "stray": "'stray'", "--vdev 'open": "quote"}
        for arguments, complaint in cases.items():
            with self.subTest(arguments):
                self.assertIn(complaint, self.refused("--dpdk", f"{EAL} {arguments}"))


class Module(support.TestCase):
    def test_no_other_command_loads_dpdk(self):
        loads = support.run("--version", env=os.environ | {"LD_DEBUG": "files"}).stderr
        self.assertIn("libc.so", loads)
        self.assertNotIn("librte", loads)

    @needs_dpdk
    def test_a_module_built_from_other_headers_is_refused(self):
        program = shutil.copy(support.BINARY, self.folder)
        stale, n_stamps = re.subn(rb"(?<=\d\+)[0-9a-f]{24}\0", b"0" * 24 + b"\0", MODULE.read_bytes())
        self.assertGreater(n_stamps, 0)
        self.write(MODULE.name, stale)
        self.assertIn("build the two together", self.spawn(program, "live", "--dpdk", EAL).wait(status=1).stderr)

    def test_a_program_without_the_module_says_how_to_get_it(self):
        alone = shutil.copy(support.BINARY, self.folder)
        output = self.spawn(alone, "live", "--dpdk", EAL).wait(status=1)
        if "found no port" in output.stderr:
            self.skipTest("the module is installed")
        self.assertIn("-Ddpdk=enabled", output.stderr)

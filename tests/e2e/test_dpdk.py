"""`pairwatch live --dpdk` on virtual devices, which need neither a card nor huge pages."""
import fcntl
import os
import re
import shutil
import signal
import struct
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

    def test_a_pool_that_the_driver_has_emptied_is_refused(self):
        device = f"{EAL} --vdev 'net_pcap0,rx_pcap={self.sweep_file(20000)},infinite_rx=1'"
        self.assertIn("took 20000 of the 20001 packet buffers", self.refused("--dpdk", device, "--dpdk-buffers", 20001))

    def test_packets_that_find_no_buffer_are_dropped(self):
        """Each frame takes 50 buffers, so the pool runs out within a batch, and exactly at the end of a frame."""
        path = self.write("huge.pcap", pcap(sweep(300, payload=bytes(57000))))
        live = self.listen("--dpdk", f"{EAL} --vdev net_pcap0,rx_pcap={path}", "--dpdk-buffer-size", 1024,
                           "--dpdk-buffers", 170 * 50, *QUICK)
        live.wait_for_message("ran out of packet buffers")
        output = live.stop()
        self.assertGreater(output.total("dropped"), 0)
        self.assertEqual(output.total("packets") + output.total("dropped"), 300)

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
                self.assertIn("does not count the packets", live.output().stderr)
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
        self.assertIn("promiscuity 0", self.sensor.ip("link show tap0"))

    def test_a_lost_carrier_is_reported(self):
        live = self.listen("--dpdk", f"{EAL} --vdev net_af_packet0,iface=tap0")
        self.sender.ip("link set out0 down")
        live.wait_for_message("net_af_packet0: the link is down")

    def test_the_mtu_is_set_only_if_asked(self):
        device = ("--dpdk", f"{EAL} --vdev net_af_packet0,iface=tap0")
        self.sensor.ip("link set tap0 mtu 1400")
        self.listen(*device).stop()
        self.assertIn("mtu 1400", self.sensor.ip("link show tap0"))
        self.listen(*device, "--dpdk-mtu", 1450).stop()
        self.assertIn("mtu 1450", self.sensor.ip("link show tap0"))
        self.assertIn("lower --dpdk-mtu", self.refused(*device, "--dpdk-mtu", 9000))

    def test_a_driver_that_takes_queues_in_pairs_gets_several(self):
        live = self.listen("--dpdk", f"{EAL} --vdev net_tap0", "--threads", 2)
        self.assertIn("with 2 threads", live.stop().stderr)

    def test_wrong_arguments_are_explained_and_leave_standard_output_clean(self):
        cases = {"": "found no port", "--vdev net_af_packet0,iface=tap7": "found no port",
                 "--no-such-option": "did not start", "stray": "'stray'", "--vdev 'open": "quote"}
        for arguments, complaint in cases.items():
            with self.subTest(arguments):
                self.assertIn(complaint, self.refused("--dpdk", f"{EAL} {arguments}"))


@needs_dpdk
@needs_namespaces
@unittest.skipUnless(os.path.exists("/dev/net/tun"), "no /dev/net/tun")
class Xdp(NetworkTest):
    """The card is a TAP device named eth1: what is written to one of its descriptors arrives on that queue."""

    def add_card(self, n_queues):
        tunsetiff, tap, multi_queue, no_packet_info = 0x400454CA, 0x2, 0x100, 0x1000
        if n_queues > 1 and tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < (6, 9):
            self.skipTest("this kernel's TAP devices do not report their queues")
        with self.sensor.entered():
            queues = [self.enterContext(open("/dev/net/tun", "r+b", buffering=0)) for _ in range(n_queues)]
            for queue in queues:
                fcntl.ioctl(queue, tunsetiff, struct.pack("16sH22x", b"eth1", tap | multi_queue | no_packet_info))
        self.sensor.ip("link set eth1 up")
        return queues

    def listen_as_in_the_manual(self, *arguments, n_queues=4, more_eal=""):
        manual = (support.ROOT / "docs/live.md").read_text()
        eal = re.search(r"'([^'\n]*net_af_xdp0,iface=eth1,)queue_count=4'", manual)[1]
        leaks = self.write("leaks", "leak:libxdp.so\nleak:libbpf.so\n")  # DPDK's driver never frees their objects.
        self.folder.chmod(0o755)  # The file is read at exit, perhaps by another user.
        return self.listen("--dpdk", f"{eal}queue_count={n_queues} {more_eal}", "--dark", DARK, *QUICK, *arguments,
                           env=os.environ | {"LSAN_OPTIONS": f"suppressions={leaks}:print_suppressions=0"})

    @staticmethod
    def send(queues, frames):
        for i, frame in enumerate(frames):
            queues[i % len(queues)].write(frame)

    def test_every_queue_is_read_however_few_the_threads(self):
        queues = self.add_card(4)
        for threads in (1, 3):
            with self.subTest(threads=threads):
                live = self.listen_as_in_the_manual("--threads", threads)
                self.send(queues, sweep(6000))
                output = live.stop()
                self.assertEqual((output.total("packets"), output.total("dropped")), (6000, 0))
                self.assertNotIn("warning", output.stderr)
                self.assertNotIn("xdp", self.sensor.ip("link show eth1"))

    def test_queues_that_are_left_out_are_warned_of(self):
        self.add_card(4)
        self.assertIn("only 1 of the 4 receive queues", self.listen_as_in_the_manual(n_queues=1).stop().stderr)

    def test_what_finds_the_ring_full_is_dropped(self):
        queues = self.add_card(1)
        live = self.listen_as_in_the_manual(n_queues=1)
        live.process.send_signal(signal.SIGSTOP)
        os.waitpid(live.process.pid, os.WUNTRACED)
        self.send(queues, sweep(5000))
        live.process.send_signal(signal.SIGCONT)
        output = live.stop()
        self.assertEqual((output.total("packets"), output.total("dropped")), (2048, 5000 - 2048))

    def test_every_buffer_of_the_pool_can_take_a_frame(self):
        """With all of EAL's lcores taken, a thread has no cache of buffers, and so goes through the whole pool."""
        queues = self.add_card(1)
        live = self.listen_as_in_the_manual(n_queues=1, more_eal=f"--lcores (0-127)@{min(os.sched_getaffinity(0))}")
        for source in support.addresses(SCANNER, 10):
            self.send(queues, sweep(1000, source))
            await_finding(live, source)
        output = live.stop()
        self.assertEqual((output.total("packets"), output.total("dropped")), (10000, 0))

    def test_user_ends_without_errors_and_can_start_again(self):
        queues = self.add_card(1)
        for _ in range(2):
            live = self.listen_as_in_the_manual("--user", "nobody", n_queues=1)
            self.send(queues, sweep(200))
            output = live.stop()
            self.assertEqual(output.total("packets"), 200)
            self.assertRegex(output.stderr, r"listening on .*\n.*`ip link set eth1 xdp off`\n\Z")
            self.assertIn("promiscuity 0", self.sensor.ip("link show eth1"))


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

"""`pairwatch live --dpdk` on DPDK's real drivers. One guest serves every test."""
import tempfile
import unittest
from pathlib import Path

import guest
import support
from support import sweep

DEVICES = {"vmxnet3": "vmxnet3", "e1000": "e1000", "e1000e": "e1000e",
           "virtio": "virtio-net-pci,disable-legacy=on,iommu_platform=on"}
SCANNERS = dict(zip(DEVICES, support.addresses("198.51.100.7", len(DEVICES), 256)))  # One for each card.


@unittest.skipUnless(guest.FILES, "it takes a guest under QEMU; run ./dev test drivers")
class Drivers(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.guest = guest.Guest(Path(cls.enterClassContext(tempfile.TemporaryDirectory())), DEVICES)
        cls.addClassCleanup(cls.guest.close)
        cls.guest.await_boot()

    def listen(self, options, names, eal=""):
        """Starts pairwatch on these cards, and waits until their links are up."""
        allowed = " ".join(f"-a {self.guest.cards[name].address}" for name in names)
        self.guest.run(f": >/tmp/err; pairwatch live --dpdk '{allowed} {eal}' --dark 10.0.0.0/8 --window all "
                       f"--memory 32M --format json {options} >/tmp/out 2>/tmp/err & pid=$!")
        self.addCleanup(self.guest.run, "kill -KILL $pid 2>/dev/null; wait")

        def is_ready():
            errors = self.guest.run("sleep 0.3; cat /tmp/err; test -e /proc/$pid/exe || echo [ended]")
            self.assertNotIn("[ended]", errors)
            return "listening on" in errors and errors.count("link is down") == errors.count("link is up")
        support.wait_for(is_ready, "pairwatch to listen")

    def stop(self):
        for card in self.guest.cards.values():
            card.flush()
        status = int(self.guest.run("kill $pid; wait $pid 2>/dev/null; echo $?"))
        output = support.Output(self.guest.run("cat /tmp/out"), self.guest.run("cat /tmp/err"), status)
        self.assertEqual(status, 0, output.stderr)
        return output

    def scan(self, names, options, eal="", n_targets=500, frame_bytes=60):
        """A whole run, in which each of these cards must deliver every frame of its scanner."""
        self.listen(options, names, eal)
        for name in names:
            self.guest.cards[name].send(sweep(n_targets, SCANNERS[name], payload=bytes(frame_bytes - 54)))
        output = self.stop()
        counted = {found["address"]: (found["packets"], found["bytes"])
                   for found in output.records("scanner") if found["final"]}
        self.assertEqual(counted, {SCANNERS[name]: (n_targets, n_targets * frame_bytes) for name in names},
                         output.stderr)
        self.assertEqual(output.total("dropped"), 0)
        return output.stderr

    def test_one_thread_reads_every_card_and_warns_of_their_mtu(self):
        messages = self.scan(DEVICES, "--threads 1")
        for card in self.guest.cards.values():
            self.assertIn(f"{card.address}: the MTU is 1500", messages)

    def test_jumbo_frames_arrive_when_asked_for(self):
        """QEMU's vmxnet3 does not spread a frame over DPDK's buffers, so it needs large ones."""
        for names, options in ((["e1000", "e1000e", "virtio"], "--threads 2"),
                               (["vmxnet3"], "--threads 1 --dpdk-buffer-size 9216")):
            with self.subTest(names):
                messages = self.scan(names, f"--dpdk-mtu 9000 {options}", n_targets=200, frame_bytes=9014)
                self.assertNotIn("the MTU is", messages)

    def test_jumbo_frames_that_the_card_rejects_are_dropped(self):
        self.listen("--threads 1", ["vmxnet3"])
        self.guest.cards["vmxnet3"].send(sweep(5, payload=bytes(4000)) + sweep(100))
        output = self.stop()
        self.assertEqual((output.total("packets"), output.total("dropped")), (100, 5))
        self.assertIn("as damaged or too long", output.stderr)

    def test_a_full_ring_is_counted_or_warned_of(self):
        self.listen("--threads 1", ["vmxnet3", "virtio"])
        vmxnet3, virtio = self.guest.cards["vmxnet3"], self.guest.cards["virtio"]
        self.guest.run("kill -STOP $pid; sleep 0.2")
        vmxnet3.send(sweep(5000))
        virtio.send(sweep(250))  # Its ring holds 256, and beyond that QEMU stops reading the cable.
        vmxnet3.flush()
        virtio.flush()
        self.guest.run("kill -CONT $pid")
        output = self.stop()
        self.assertGreater(output.total("dropped"), 0)
        self.assertEqual(output.total("packets") + output.total("dropped"), 5250)
        self.assertIn(f"{virtio.address}: its ring of 256 buffers filled up", output.stderr)
        self.assertNotIn(f"{vmxnet3.address}: its ring", output.stderr)

    def test_three_threads_under_user_end_without_errors_and_free_the_huge_pages(self):
        """vmxnet3 refuses three queues. e1000 is left out, since DPDK complains of its interrupts even as root."""
        for eal in ("", "--legacy-mem"):
            with self.subTest(eal):
                self.guest.run("rm -f /dev/hugepages/*")
                messages = self.scan(["vmxnet3", "e1000e", "virtio"], "--threads 3 --user nobody", eal)
                self.assertIn("with 3 threads", messages)
                self.assertNotIn("DPDK:", messages.partition("listening on")[2])
                self.assertRegex(self.guest.run("grep Huge /proc/meminfo"), rf"HugePages_Free: +{guest.HUGE_PAGES}\n")

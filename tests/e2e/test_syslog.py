"""Alerts from `replay`, to a real rsyslogd and to receivers that are slow or absent."""
import re
import socket
import time

import support
from rsyslog import Rsyslog
from support import SCANNER, START, VICTIM, addresses, flood, pcap, replay, sweep, timed


def crowd(count):
    """Frames and options that make this many scanners, cheaply."""
    frames = [frame for source in addresses("100.64.0.1", count) for frame in sweep(4, source)]
    return pcap(frames), ("--scanner-threshold", 4, "--hot-threshold", 10 * count, "--count", "all")


@support.needs_program("rsyslogd")
class RealRsyslog(support.TestCase):
    def test_every_format_is_parsed_over_every_transport(self):
        rsyslog = Rsyslog(self)
        path = self.write("attack.pcap", pcap(sweep(200) + flood(120)))
        keys = (f"type=scanner src={SCANNER} peers=200 packets=200 window=5m ports=tcp/23 start=2026-01-01T00:00:00Z$",
                f"type=hot dst={VICTIM} peers=120 packets=120 window=5m ")
        cef = (rf"CEF:0\|pairwatch\|pairwatch\|[\d.]+\|scanner\|Address scan\|6\|src={SCANNER} cn1Label=peers cn1=200 ",
               rf"CEF:0\|pairwatch\|pairwatch\|[\d.]+\|hot\|Hot address\|6\|dst={VICTIM} cn1Label=peers cn1=120 ")
        for form, patterns in {"bsd": keys, "rfc5424": keys, "cef": cef}.items():
            for transport in ("any_unix" if form == "rfc5424" else "unix", "udp", "tcp"):
                with self.subTest(form=form, transport=transport):
                    run = self.start("replay", path, "--hot-threshold", 100, "--syslog", rsyslog.targets[transport],
                                     "--syslog-format", form, "--syslog-facility", "local3")
                    self.assertNotIn("syslog", run.wait().stderr)
                    messages = rsyslog.take(2)
                    self.assertEqual(len(messages), 2)
                    for message, pattern in zip(messages, patterns):
                        self.assertRegex(message.pop("msg"), "^ ?" + pattern)
                        self.assertEqual(message.pop("hostname").split(".")[0].lower(),
                                         socket.gethostname().split(".")[0].lower())
                        self.assertEqual(message, {
                            "programname": "pairwatch", "procid": str(run.process.pid),
                            "syslogfacility-text": "local3", "syslogseverity-text": "warning",
                            "protocol-version": "1" if form == "rfc5424" else "0"})

    def test_a_replay_far_over_the_default_rate_holds_nothing_back(self):
        rsyslog = Rsyslog(self)
        capture, options = crowd(3000)
        for transport in ("unix", "tcp"):
            replay("-", *options, "--syslog", rsyslog.targets[transport], stdin=capture)
            sources = re.findall(r"src=(\S+)", " ".join(message["msg"] for message in rsyslog.take(3000)))
            self.assertEqual(sorted(sources), sorted(addresses("100.64.0.1", 3000)))


class Receivers(support.TestCase):
    def listen(self):
        self.receiver = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.addCleanup(self.receiver.close)
        self.receiver.bind(str(self.folder / "log"))
        self.receiver.settimeout(support.PATIENCE_SECONDS)
        return f"unix://{self.folder}/log"

    def received(self):
        self.receiver.setblocking(False)
        lines = []
        try:
            while True:
                lines.append(self.receiver.recv(1024).decode())
        except BlockingIOError:
            return lines

    def test_suppression_goes_by_the_captures_clock_and_yields_to_tenfold_growth(self):
        scans = {0: 100, 300: 500, 600: 1000, 900: 100, 7200: 100}
        capture = pcap(packet for offset, count in scans.items() for packet in timed(sweep(count), START + offset))
        target = self.listen()
        alerts = {"1h": ["00:00", "00:10", "02:00"], "0": ["00:00", "00:05", "00:10", "00:15", "02:00"]}
        for suppress, times in alerts.items():
            output = replay("-", "--syslog", target, "--suppress", suppress, stdin=capture)
            self.assertEqual(len(output.records("scanner")), len(scans))
            self.assertEqual(re.findall(r"type=scanner .* start=.*T(\d\d:\d\d)", "\n".join(self.received())), times)

    def test_a_replay_waits_for_a_slow_receiver(self):
        capture, options = crowd(1000)
        run = self.start("replay", self.write("crowd.pcap", capture), *options, "--syslog", self.listen())
        self.receiver.recv(1024, socket.MSG_PEEK)
        time.sleep(0.5)
        self.assertIsNone(run.output().status)
        self.assertEqual(len({self.receiver.recv(1024) for _ in range(1000)}), 1000)
        self.assertNotIn("syslog", run.wait().stderr)

    def test_a_rate_that_is_given_slows_a_replay_down(self):
        capture, options = crowd(9)
        began = time.monotonic()
        replay("-", *options, "--syslog", self.listen(), "--syslog-rate", 5, stdin=capture)
        self.assertGreater(time.monotonic() - began, 0.7)  # Five go at once, and four more take 0.8 s.
        self.assertEqual(sum("type=scanner " in line for line in self.received()), 9)


class AbsentReceiver(support.TestCase):
    def test_undelivered_alerts_fail_a_replay_that_still_reports(self):
        output = replay("-", "--syslog", f"unix://{self.folder}/absent", stdin=pcap(sweep(200)), status=1)
        self.assertEqual(output.peers("scanner"), {SCANNER: 200})
        self.assertEqual(output.stderr.count("absent: No such file or directory"), 1)
        self.assertIn("absent: 1 of 1 alerts were not delivered", output.stderr)

    def test_it_is_no_failure_when_there_was_nothing_to_send(self):
        replay("-", "--syslog", f"unix://{self.folder}/absent", stdin=pcap(sweep(5)))


@support.needs_namespaces
@support.needs_program("tc")
class DistantReceiver(support.TestCase):
    def test_a_udp_refusal_that_takes_its_time_still_fails_a_replay(self):
        slow_loopback = "ip link set lo up && tc qdisc add dev lo root tbf rate 16kbit burst 250 latency 2s"
        output = replay("-", "--syslog", "udp://127.0.0.1:514", stdin=pcap(sweep(200)), status=None,
                        under=("unshare", "--net", "sh", "-c", slow_loopback + ' || exit 77; exec "$@"', "sh"))
        if output.status == 77:
            self.skipTest("this kernel cannot slow a link down")
        self.assertIn("1 of 1 alerts were not delivered", output.stderr)
        self.assertEqual(output.status, 1)

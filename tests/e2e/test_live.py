"""`pairwatch live` through libpcap, on a veth cable between two network namespaces."""
import fcntl
import itertools
import os
import pwd
import re
import select
import signal
import socket
import subprocess
import time

import support
from network import DARK, PORT, SCANNER, SENSOR_MAC, NetworkTest, await_finding, cpu_seconds, thread_statuses
from support import needs_namespaces, needs_program, wait_for

QUICK = ("--dark", DARK, "--window", "all", "--merge-interval", "0.1s")
WATCH = ("-i", "tap0", "--threads", 2, *QUICK)
OTHER_SCANNER = "198.18.200.7"
ONLY_NET_RAW = f"{1 << 13:016x}"


@needs_namespaces
class Counting(NetworkTest):
    def test_every_packet_counts_once(self):
        for threads in (1, 2):
            with self.subTest(threads=threads):
                live = self.listen("-i", "tap0", "--threads", threads, *QUICK)
                self.scan(500, rounds=40)
                output = live.stop()
                self.assertEqual((output.total("counted"), output.total("dropped")), (20000, 0))
                self.assertEqual(output.peers("scanner"), {SCANNER: 500})
                self.assertNotIn("warning", output.stderr)

    def test_what_a_tiny_ring_loses_is_counted_and_warned_of(self):
        for threads in (1, 2):
            with self.subTest(threads=threads):
                live = self.listen("-i", "tap0", "--threads", threads, "--ring-size", "1M", *QUICK)
                live.process.send_signal(signal.SIGSTOP)
                self.scan(500, rounds=40)
                live.process.send_signal(signal.SIGCONT)
                live.wait_for_message("--ring-size")
                self.scan(500)
                output = live.stop()
                self.assertGreater(output.total("dropped"), 0)
                self.assertEqual(output.total("counted") + output.total("dropped"), 20500)

    def test_traffic_during_the_start_never_counts_twice(self):
        with self.sensor.entered():
            live = self.start("live", "-i", "tap0", "--threads", 4, "--format", "json", "--sample-size", 4096, *QUICK)
        sources = iter(support.addresses(SCANNER, 250, 256))
        while "listening on" not in live.output().stderr and (source := next(sources, None)):
            self.scan(300, source)
        live.wait_for_message("listening on")
        self.scan(300, "198.18.255.1")
        output = live.stop()
        self.assertEqual(output.peers("scanner")["198.18.255.1"], 300)
        self.assertEqual([r for r in output.records("scanner") if r["final"] and r["packets"] != r["peers"]], [])

    def test_several_interfaces_add_up(self):
        self.plug(1)
        for interfaces in (("-i", "tap0", "-i", "tap1"), ("-i", "any")):
            with self.subTest(interfaces):
                live = self.listen(*interfaces, *QUICK)
                self.scan(100, cable=0)
                self.scan(300, cable=1)
                finding = live.stop().finding("scanner", SCANNER)
                self.assertEqual((finding["peers"], finding["packets"]), (300, 400))

    def test_a_fragment_counts_as_a_packet(self):
        live = self.listen(*WATCH)
        self.scan(50, payload=bytes(2000))
        self.assertEqual(live.stop().total("packets"), 100)

    def test_the_filter_runs_in_the_kernel(self):
        live = self.listen(*WATCH, "-f", f"src host {SCANNER} and udp dst port {PORT}")
        self.scan(100)
        self.scan(100, OTHER_SCANNER)
        output = live.stop()
        self.assertEqual((output.peers("scanner"), output.total("packets")), ({SCANNER: 100}, 100))

    def test_a_filter_may_join_the_direction_and_an_ethernet_address(self):
        words = f"inbound and ether host {SENSOR_MAC}"
        live = self.listen(*WATCH, "-f", words)
        self.scan(100)
        self.assertEqual(live.stop().peers("scanner"), {SCANNER: 100})
        support.run("check-config", self.write("pairwatch.conf", f"filter = {words}\n"))
        self.assertIn("syntax", self.refused("-i", "tap0", "-f", f"{words} and", status=2))

    def test_vlan_tags_and_their_filters_work_alike_on_one_interface_and_on_any(self):
        tags = {"198.18.0.1": "", "198.18.0.2": "8100 0005", "198.18.0.3": "8100 0006",
                "198.18.0.4": "88a8 0005 8100 4507", "198.18.0.5": "8100 0006 8100 0005 8100 0009"}
        passed = {"": "12345", "vlan 5": "24", "vlan 5 and udp dst port 9": "2", "udp and vlan 6": "3",
                  "vlan 5 and vlan 1287 and udp": "4", "not vlan": "1", f"ether dst {SENSOR_MAC} and udp": "123"}
        for (expression, hosts), interface in itertools.product(passed.items(), ("tap0", "any")):
            with self.subTest(expression, interface=interface):
                live = self.listen("-i", interface, "--threads", 2, *QUICK, "-f", expression)
                with self.sender.entered(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
                    for source, target in itertools.product(tags, support.addresses("10.0.0.1", 30)):
                        frame = support.udp(source, target, PORT)
                        wire.sendto(frame[:12] + bytes.fromhex(tags[source]) + frame[12:], ("out0", 0))
                self.assertEqual(live.stop().peers("scanner"), {f"198.18.0.{host}": 30 for host in hosts})

    def test_an_ethernet_filter_on_any_also_sees_links_without_ethernet(self):
        live = self.listen("-i", "any", *QUICK, "-f", f"udp dst port {PORT} and not vlan 5")
        with self.sensor.udp_socket("10.9.0.1") as sender:  # Over loopback, which is no ARPHRD_ETHER.
            for target, port in itertools.product(support.addresses("10.0.0.1", 30), (PORT, PORT + 1)):
                sender.sendto(b"probe", (target, port))
        output = live.stop()
        self.assertEqual((output.peers("scanner"), output.total("packets")), ({"10.9.0.1": 30}, 30))

    def test_the_interface_is_promiscuous_only_while_watched(self):
        live = self.listen(*WATCH)
        self.assertNotIn("promiscuity 0", self.sensor.ip("link show tap0"))
        live.stop()
        self.listen(*WATCH, "--no-promiscuous")
        self.assertIn("promiscuity 0", self.sensor.ip("link show tap0"))

    def test_threads_are_pinned(self):
        core = max(os.sched_getaffinity(0))
        live = self.listen(*WATCH, "--pin-cores", core)
        wait_for(lambda: [s["Cpus_allowed_list"] for s in thread_statuses(live)].count(str(core)) >= 2, "pinning")


@needs_namespaces
class Links(NetworkTest):
    def test_a_link_that_flaps_is_reported_once_and_picked_up(self):
        self.plug(1)
        live = self.listen(*WATCH, "-i", "tap1")
        self.scan(100)
        self.sensor.ip("link set tap0 down")
        live.wait_for_message("tap0: the interface is down")
        self.scan(100, OTHER_SCANNER, cable=1)
        await_finding(live, OTHER_SCANNER)
        self.assert_rests(live)
        self.sensor.ip("link set tap0 up")
        live.wait_for_message("tap0: the interface is back")
        self.await_carrier(0)
        self.scan(200)
        output = live.stop()
        self.assertEqual(output.total("counted"), 400)
        self.assertEqual(output.stderr.count("is down"), 1)

    def test_a_deleted_link_is_picked_up_again_without_root(self):
        live = self.listen(*WATCH, "--user", "nobody")
        self.scan(100)
        self.sensor.ip("link delete tap0")
        live.wait_for_message("tap0: the interface is gone")
        self.assert_rests(live)
        self.plug(0)
        live.wait_for_message("tap0: the interface is back")
        self.assertNotIn("promiscuity 0", self.sensor.ip("link show tap0"))
        self.scan(200)
        output = live.stop()
        self.assertEqual((output.total("counted"), output.total("dropped")), (300, 0))
        self.assertEqual(output.stderr.count("is gone"), 1)

    def test_the_name_is_followed_when_it_passes_to_another_device(self):
        live = self.listen(*WATCH)
        self.sensor.ip("link set tap0 down", "link set tap0 name tap9", "link set tap9 up")
        self.sender.ip("link set out0 down", "link set out0 name out9", "link set out9 up")
        self.plug(0)
        live.wait_for_message("tap0: the interface is back")
        self.await_carrier(9)
        self.scan(100)
        self.scan(100, OTHER_SCANNER, cable=9)
        self.assertEqual(live.stop().peers("scanner"), {SCANNER: 100})

    def test_a_pulled_cable_is_reported(self):
        live = self.listen(*WATCH)
        self.sender.ip("link set out0 down")
        live.wait_for_message("tap0: the interface has no carrier")

    def test_the_one_link_that_falls_silent_is_named_once(self):
        self.plug(1)
        live = self.listen(*WATCH, "-i", "tap1", "--silence-warning", "2s")
        wait_for(lambda: self.scan(1) or "tap1: no packet for 2s" in live.output().stderr, "the warning")
        self.scan(1, cable=1)
        live.wait_for_message("tap1: packets arrive again")
        self.assertEqual(live.stop().stderr.count("no packet for"), 1)

    def assert_rests(self, live):
        before = cpu_seconds(live)
        time.sleep(0.5)
        self.assertLess(cpu_seconds(live) - before, 0.25, "a thread is spinning")


@needs_namespaces
class Refusals(NetworkTest):
    def test_a_missing_interface_is_named_beside_those_there_are(self):
        self.assertRegex(self.refused("-i", "tap7"), "tap7: no such interface.* any, lo, tap0")

    def test_an_interface_that_is_down_comes_with_the_command_to_bring_it_up(self):
        self.sensor.ip("link set tap0 down")
        self.assertIn("ip link set tap0 up", self.refused("-i", "tap0"))

    @needs_program("setpriv")
    def test_a_missing_permission_is_named(self):
        message = self.refused("-i", "tap0", under=("setpriv", "--bounding-set=-net_raw"))
        self.assertRegex(message, "tap0: no permission.*CAP_NET_RAW")

    def test_interfaces_that_overlap_are_refused(self):
        self.assertIn("twice", self.refused("-i", "tap0", "-i", "any"))

    def test_a_wrong_filter_or_user_is_wrong_usage(self):
        self.assertIn("prot 23", self.refused("-i", "tap0", "-f", "prot 23", status=2))
        self.assertIn("no such user", self.refused("-i", "tap0", "--user", "no-such-user", status=2))


@needs_namespaces
class Service(NetworkTest):
    def test_sigint_reports_the_open_window(self):
        live = self.listen(*WATCH)
        self.scan(100)
        self.assertEqual(live.stop(signal.SIGINT).peers("scanner"), {SCANNER: 100})

    def test_the_duration_ends_the_run(self):
        live = self.listen(*WATCH, "--duration", "1.5s")
        self.scan(100)
        self.assertEqual(live.wait().peers("scanner"), {SCANNER: 100})

    def test_sighup_takes_new_thresholds_and_lists_and_names_what_it_cannot_take(self):
        config = self.write("pairwatch.conf", "scanner-threshold = 500\nring-size = 8M\n")
        live = self.listen(*WATCH, "-c", config)
        self.scan(100)
        config.write_text(f"scanner-threshold = 50\nring-size = 16M\nignore-src = {OTHER_SCANNER}\n")
        live.process.send_signal(signal.SIGHUP)
        live.wait_for_message("reloaded")
        self.scan(100, OTHER_SCANNER)
        await_finding(live)
        output = live.stop()
        self.assertEqual(output.peers("scanner"), {SCANNER: 100})
        self.assertRegex(output.stderr, "ring-size.*restart")
        self.assertEqual(output.stderr.count("restart"), 1)

    def test_sighup_with_a_bad_file_keeps_the_settings(self):
        config = self.write("pairwatch.conf", "scanner-threshold = 150\n")
        live = self.listen(*WATCH, "-c", config)
        config.write_text("scanner-threshold = 50\nhot-threshold = many\n")
        live.process.send_signal(signal.SIGHUP)
        live.wait_for_message("hot-threshold")
        self.scan(200)
        self.scan(100, OTHER_SCANNER)
        self.assertEqual(live.stop().peers("scanner"), {SCANNER: 200})

    def test_sighup_does_not_blame_another_program_for_our_own_port(self):
        config = self.write("pairwatch.conf", "http = 9419\n")
        live = self.listen(*WATCH, "-c", config)
        config.write_text("http = 0.0.0.0:9419\n")
        live.process.send_signal(signal.SIGHUP)
        live.wait_for_message("stay as they were")
        self.assertIn("pairwatch itself holds that port", live.stop().stderr)

    def test_user_leaves_every_thread_one_capability(self):
        live = self.listen(*WATCH, "--user", "nobody", "--syslog", "udp://127.0.0.1:514", extra_groups=[4])
        nobody = pwd.getpwnam("nobody")
        expected = {"Uid": "\t".join([str(nobody.pw_uid)] * 4), "Gid": "\t".join([str(nobody.pw_gid)] * 4),
                    "Groups": "", "NoNewPrivs": "1", "CapPrm": ONLY_NET_RAW, "CapEff": ONLY_NET_RAW,
                    "CapInh": "0" * 16, "CapAmb": "0" * 16, "CapBnd": "0" * 16}
        statuses = thread_statuses(live)
        self.assertGreater(len(statuses), 3)
        for status in statuses:
            self.assertEqual({key: status[key] for key in expected}, expected)

    def test_systemd_hears_of_every_stage(self):
        for name in (str(self.folder / "notify"), "@pairwatch-test"):
            with self.subTest(name), self.sensor.entered(), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
                manager.bind(name.replace("@", "\0"))
                manager.settimeout(support.PATIENCE_SECONDS)
                live = self.listen(*WATCH, env=os.environ | {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "600000"})
                self.assertEqual([manager.recv(99) for _ in range(3)], [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"])
                stages = (message for message in iter(lambda: manager.recv(99), b"") if message != b"WATCHDOG=1")
                live.process.send_signal(signal.SIGHUP)
                self.assertRegex(next(stages), rb"^RELOADING=1\nMONOTONIC_USEC=\d+$")
                self.assertEqual(next(stages), b"READY=1")
                live.process.send_signal(signal.SIGTERM)
                self.assertEqual(next(stages), b"STOPPING=1")
                live.wait()

    def test_a_floor_that_reaches_the_threshold_is_warned_of_once(self):
        live = self.listen("-i", "tap0", *QUICK, "--memory", "4M", "--hot-threshold", 2)
        fresh = iter(support.addresses("10.0.0.0", 256, 1 << 16))
        wait_for(lambda: self.scan(50000, first=next(fresh)) or "--memory" in live.output().stderr, "the warning")
        self.assertEqual(live.stop().stderr.count("give more --memory"), 1)


@needs_namespaces
class Outputs(NetworkTest):
    def start_rsyslog(self, form):
        """Its log has the program, the process id and the message of each line, as rsyslog parsed them."""
        log = self.folder / f"{form}.log"
        log.touch()
        config = self.write("rsyslog.conf", f"""
            module(load="imtcp")
            input(type="imtcp" address="127.0.0.1" port="514")
            template(name="parsed" type="string" string="%programname%|%procid%|%msg%\\n")
            action(type="omfile" file="{log}" template="parsed")
        """)
        with self.sensor.entered():
            rsyslog = self.spawn("rsyslogd", "-n", "-i", "NONE", "-f", config)
            wait_for(lambda: self.accepts(514), "rsyslogd")
        return rsyslog, log

    @staticmethod
    def accepts(port):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    @needs_program("rsyslogd")
    def test_an_alert_reaches_rsyslog_within_two_seconds_in_each_format(self):
        forms = {"bsd": "type=scanner ", "rfc5424": "type=scanner ", "cef": r"CEF:0\|.*"}
        for form, start in forms.items():
            with self.subTest(form):
                rsyslog, log = self.start_rsyslog(form)
                live = self.listen("-i", "tap0", "--dark", DARK, "--window", "all", "--syslog", "tcp://127.0.0.1:514",
                                   "--syslog-format", form)
                self.scan(100)
                wait_for(lambda log=log: SCANNER in log.read_text(), "the alert", 20 if support.SANITIZED else 2)
                self.assertRegex(log.read_text(), rf"(?m)^pairwatch\|{live.process.pid}\| ?{start}src={SCANNER} ")
                live.stop()
                rsyslog.kill()

    @needs_program("rsyslogd")
    def test_alerts_wait_for_a_receiver_that_was_killed(self):
        rsyslog, log = self.start_rsyslog("bsd")
        live = self.listen(*WATCH, "--syslog", "tcp://127.0.0.1:514")
        self.scan(100)
        wait_for(lambda: SCANNER in log.read_text(), "the first alert")
        rsyslog.kill()
        self.scan(100, OTHER_SCANNER)
        await_finding(live, OTHER_SCANNER)
        self.start_rsyslog("bsd")
        wait_for(lambda: OTHER_SCANNER in log.read_text(), "the second alert")
        self.assertEqual(live.stop().total("counted"), 200)

    def test_a_stalled_standard_output_holds_up_neither_capture_nor_alerts(self):
        alerts = self.sensor.udp_socket("127.0.0.1", 514)
        alerts.settimeout(support.PATIENCE_SECONDS)
        live = self.listen(*WATCH, "--syslog", "udp://127.0.0.1:514", stdout=subprocess.PIPE)
        fcntl.fcntl(live.process.stdout, fcntl.F_SETPIPE_SZ, 4096)
        sources = support.addresses(SCANNER, 40, 256)
        for wave in (sources, [OTHER_SCANNER]):
            for source in wave:
                self.scan(30, source)
            while f"src={wave[-1]} " not in alerts.recv(999).decode():
                pass
        live.process.terminate()
        output = support.Output(live.process.stdout.read().decode(), "", live.wait().status)
        self.assertEqual((len(output.peers("scanner")), output.total("counted")), (41, 41 * 30))

    def full_pipe(self):
        reader, writer = (self.enterContext(open(end, mode, buffering=0)) for end, mode in zip(os.pipe(), ("rb", "wb")))
        writer.write(b"\n" * fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096))
        return reader, writer

    def test_results_that_standard_output_never_took_are_a_failure(self):
        live = self.listen(*WATCH, stdout=self.full_pipe()[1])
        self.scan(100)
        self.assertIn("lines were not delivered", live.stop(status=1).stderr)

    def test_a_full_standard_error_holds_up_neither_alerts_nor_the_end(self):
        alerts = self.sensor.udp_socket("127.0.0.1", 514)
        _, writer = self.full_pipe()
        with self.sensor.entered():
            live = self.start("live", *WATCH, "--syslog", "udp://127.0.0.1:514", stdout=writer, stderr=writer)
        wait_for(lambda: self.scan(100) or select.select([alerts], [], [], 0.1)[0], "an alert")
        live.stop(status=1)

    def test_messages_that_overflow_their_queue_are_counted(self):
        reader, writer = self.full_pipe()
        config = self.write("pairwatch.conf", "hot-threshold = 100")
        with self.sensor.entered(), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.bind(str(self.folder / "notify"))
            manager.settimeout(support.PATIENCE_SECONDS)
            live = self.start("live", *WATCH, "-c", config, stderr=writer,
                              env=os.environ | {"NOTIFY_SOCKET": manager.getsockname()})
            manager.recv(99)
            config.write_text("hot-threshold = " + "\x01" * 150)
            for _ in range(1000):
                live.process.send_signal(signal.SIGHUP)
                while manager.recv(99) != b"READY=1":
                    pass
        writer.close()
        text = b""
        while text.count(b"stay as they were") < 200:
            text += reader.read(4096)
        live.process.terminate()
        text = (text + reader.read()).decode()
        n_lost = sum(map(int, re.findall(r"lost (\d+) messages", text)))
        self.assertGreater(n_lost, 0)
        self.assertEqual(text.count("stay as they were") + n_lost, 1000)
        live.wait()

    def test_no_socket_takes_the_place_of_a_stream_that_was_closed_at_the_start(self):
        live = self.listen(*WATCH, under=("sh", "-c", 'exec "$@" <&- >&-', "sh"))
        self.assertEqual(os.readlink(f"/proc/{live.process.pid}/fd/1"), "/dev/null")
        self.scan(100)
        self.assertIn("standard output", live.stop(status=1).stderr)

    def test_a_closed_standard_output_ends_the_run(self):
        reader, writer = os.pipe()
        live = self.listen("-i", "tap0", "--dark", DARK, "--window", "1s", stdout=writer)
        os.close(reader)
        os.close(writer)
        wait_for(lambda: self.scan(1) or live.process.poll() is not None, "the end")
        self.assertIn("standard output was closed", live.wait().stderr)

    @needs_program("promtool")
    def test_promtool_accepts_the_metrics(self):
        self.listen(*WATCH, "--http", "127.0.0.1:9419")
        self.scan(123)
        self.await_metric("packets_total", 123)
        check = subprocess.run(["promtool", "check", "metrics"], input=self.get("/metrics"), text=True,
                               capture_output=True)
        self.assertEqual((check.returncode, check.stderr), (0, ""))

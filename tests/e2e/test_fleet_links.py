"""`--publish` and `collect` over links that are slow, break or fall silent."""
import os
import signal
import socket
from unittest import mock

import network
from fleet import FleetTest, packets
from nats import Server, home_in, needs_nats
from relay import Relay
from support import PATIENCE_SECONDS, needs_namespaces, needs_program, wait_for

LARGE = {"n_targets": 20_000}
SLOW_SECONDS = 6  # More than a silent server is given.

# What is sent at each step of a connection.
COMMON_STEPS = (b"INFO {", b"CONNECT {", b"STREAM.INFO")
SENSOR_STEPS = (*COMMON_STEPS, b"HPUB pairwatch")
COLLECTOR_STEPS = (*COMMON_STEPS, b"CONSUMER.INFO", b"MSG.NEXT", b"HMSG pairwatch", b"PUB $JS.ACK")
TLS_HELLO = b"\x16\x03\x01"


class LinkTest(FleetTest):
    def large_message(self, server):
        """A snapshot as one message, which leaves the stream empty."""
        self.publish(server.url, "east", **LARGE)
        parts = server.take_messages()
        return parts[0][0], b"".join(body for _, body, _ in parts), parts[0][2]

    def stalling_links(self, steps):
        """For each step a relay that falls silent there, and the URL and options to use it."""
        server = Server(self).start()
        self.publish(server.url, "west")
        relays = [Relay(self, server, stall_at=step) for step in steps]
        certificate, key = self.certify(f"hub{server.port}", "IP:127.0.0.1")
        secure = Server(self, f'tls {{ cert_file: "{certificate}", key_file: "{key}" }}').start()
        self.publish(secure.url, "west", "--nats-ca", certificate)
        handshake = Relay(self, secure, stall_at=TLS_HELLO)
        return [(relay, relay.url, ()) for relay in relays] + [(handshake, handshake.url, ("--nats-ca", certificate))]

    def start_stalled(self):
        """Sensors and collectors, each of which has just met silence at another step."""
        # All links first: a replay waits only ten seconds for a silent server.
        sensor_links, collector_links = self.stalling_links(SENSOR_STEPS), self.stalling_links(COLLECTOR_STEPS)
        sensors = [(relay, self.start(*self.sensor_arguments(url, f"site{i}", *options), env=home_in(self.folder)))
                   for i, (relay, url, options) in enumerate(sensor_links)]
        collectors = [(relay, self.start("collect", url, "--format", "json", "--wait", 0, *options,
                                         env=home_in(self.folder)))
                      for relay, url, options in collector_links]
        return sensors, collectors


@needs_nats
class SlowCollector(LinkTest):
    def test_a_backlog_comes_once_however_long_a_message_takes(self):
        server = Server(self).start()
        message = self.large_message(server)
        server.request(*message)
        self.publish(server.url, "east", numbers=range(1, 20))
        backlog_bytes = server.api("STREAM.INFO.pairwatch")["state"]["bytes"]
        relay = Relay(self, server, len(message[1]) / SLOW_SECONDS)
        collector = self.collector(relay.url, "--sensors", "east")
        self.await_windows(collector, 20)
        self.assertEqual(packets(collector.stop()), [20_000] + [50] * 19)
        self.assertEqual(relay.n_connections, 1)
        self.assertLess(relay.n_bytes, backlog_bytes + len(message[1]))

    def test_a_server_that_gives_up_within_a_message_gets_its_remedy(self):
        server = Server(self).start()
        message = self.large_message(server)
        server.request(*message)
        relay = Relay(self, server, len(message[1]) / 20)
        collector = self.collector(relay.url)
        wait_for(lambda: relay.n_bytes > len(message[1]) / 10, "the message to be under way")
        relay.close()
        collector.wait_for_message("raise the server's write_deadline")

    def test_a_stop_within_a_message_keeps_the_open_windows_for_the_next_run(self):
        server = Server(self).start()
        message = self.large_message(server)
        relay = Relay(self, server)
        # libnats 3.4 never frees the buffer of a message that was cut short.
        with mock.patch.dict(os.environ, LSAN_OPTIONS="detect_leaks=0"):
            collector = self.collector(relay.url, "--wait", "1h")
        self.publish(server.url, "north")
        wait_for(lambda: server.n_acknowledged() == server.api("STREAM.INFO.pairwatch")["state"]["last_seq"], "north")
        relay.bytes_per_second, before = len(message[1]) / 20, relay.n_bytes
        server.request(*message)
        wait_for(lambda: relay.n_bytes > before + 8000, "the message to start")
        output = collector.stop()
        self.assertIn("not read to its end", output.stderr)
        self.assertEqual(output.stdout, "")


@needs_nats
class SlowSensor(LinkTest):
    def test_a_snapshot_goes_however_long_it_takes(self):
        server = Server(self).start()
        relay = Relay(self, server, len(self.large_message(server)[1]) / SLOW_SECONDS)
        self.assertEqual(self.publish(relay.url, "north", **LARGE).stderr, "")
        self.assertEqual(packets(self.collect(server.url)), [20_000])

    def test_a_snapshot_goes_on_after_each_break(self):
        server = Server(self, "max_payload: 8192").start()
        relay = Relay(self, server, break_after=len(self.large_message(server)[1]) / 3)
        self.publish(relay.url, "north", **LARGE)
        self.assertGreater(relay.n_connections, 3)
        self.assertEqual(packets(self.collect(server.url)), [20_000])

    def test_sigterm_ends_a_replay_that_waits_for_the_link_and_keeps_its_window(self):
        relay = Relay(self, Server(self).start(), bytes_per_second=4000)
        sensor = self.start(*self.sensor_arguments(relay.url, "east", **LARGE), env=home_in(self.folder))
        wait_for(self.spooled, "the window")
        self.assertIn("1 window could not be published", sensor.stop(status=-signal.SIGTERM).stderr)
        self.assertEqual(len(self.spooled()), 1)


@needs_nats
@needs_program("openssl")
class Silence(LinkTest):
    def test_a_stalled_connection_is_replaced_at_any_step(self):
        sensors, collectors = self.start_stalled()
        for relay, _ in sensors + collectors:
            wait_for(lambda: relay.has_stalled, "the silence")
            relay.stall_at = None
        for _, sensor in sensors:
            self.assertRegex(sensor.wait().stderr, "no answer for 5 seconds(.|\n)*publishing again")
        for _, collector in collectors:
            self.await_windows(collector, 1)
            collector.wait_for_message("no answer for 5 seconds")
            self.assertEqual(packets(collector.stop()), [50])

    def test_a_server_that_takes_no_connection_gives_way_to_the_next(self):
        full = self.enterContext(socket.create_server(("127.0.0.1", 0), backlog=0))
        self.enterContext(socket.create_connection(full.getsockname()))
        server = Server(self).start()
        self.publish(f"nats://127.0.0.1:{full.getsockname()[1]},{server.url}", "east")
        self.assertEqual(server.n_messages(), 1)


@needs_nats
@needs_program("openssl")
class StoppingInSilence(LinkTest):
    def test_sigterm_ends_a_run_at_any_step(self):
        sensors, collectors = self.start_stalled()
        wait_for(lambda: len(self.spooled()) == len(sensors), "the windows")
        for relay, run in sensors + collectors:
            wait_for(lambda: relay.has_stalled, "the silence")
            run.process.terminate()
        for _, sensor in sensors:
            self.assertIn("1 window could not be published", sensor.wait(-signal.SIGTERM).stderr)
        for _, collector in collectors:
            self.assertRegex(collector.wait(None).stderr, "the run ended before it answered|no answer for")


@needs_nats
@needs_namespaces
class StoppingLive(LinkTest, network.NetworkTest):
    @needs_program("openssl")
    def test_sigterm_ends_live_in_a_handshake(self):
        with self.sensor.entered():
            (relay, url, options), = self.stalling_links(())
        live = self.listen("-i", "tap0", "--seed", 1, "--publish", url, *options, env=home_in(self.folder))
        wait_for(lambda: relay.has_stalled, "the silence")
        self.assertIn("cannot connect", live.stop().stderr)

    def test_sigterm_ends_a_run_whose_name_server_is_silent(self):
        resolver = self.write("resolv.conf", "nameserver 127.0.0.1\noptions timeout:30 attempts:5\n")
        switch = self.write("nsswitch.conf", "hosts: dns\n")
        under = ("unshare", "--mount", "sh", "-c", f"mount --bind {resolver} /etc/resolv.conf && "
                 f'mount --bind {switch} /etc/nsswitch.conf && exec "$@"', "sh")
        with self.sensor.entered():
            name_server = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
            name_server.bind(("127.0.0.1", 53))
            collector = self.start("collect", "nats://hub.invalid", under=under, env=home_in(self.folder))
        name_server.settimeout(PATIENCE_SECONDS)
        name_server.recv(512)
        self.assertIn("check the name servers", collector.stop(status=1).stderr)

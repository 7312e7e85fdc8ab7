"""`--publish` and `collect`, through a real NATS server on loopback."""
import base64
import json
import random
import shutil
import signal
import socket
import stat
import time
import urllib.request

import network
import support
from fleet import ALL_SITES, NO_REPEAT_CHECK, SITES, SMALL_MESSAGES, FleetTest, packets, windows
from nats import Server, home_in, needs_nats
from support import SCANNER, START, needs_namespaces, wait_for


def results(output):
    """What a collector's output has in common with that of `merge`."""
    return [{key: value for key, value in record.items() if key not in ("sensors", "missing", "supplement")}
            for record in output.records()]


def metrics(port):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
        lines = answer.read().decode().splitlines()
    return {name.removeprefix("pairwatch_"): float(value)
            for name, value in (line.split() for line in lines if not line.startswith("#"))}


@needs_nats
class Merging(FleetTest):
    def test_only_the_collector_sees_the_scan(self):
        server = Server(self).start()
        for site in SITES:
            sensor = self.publish(server.url, site)
            self.assertEqual((sensor.peers("scanner"), sensor.stderr), ({}, ""))
        output = self.collect(server.url)
        self.assertEqual(output.peers("scanner"), {SCANNER: 150})
        self.assertEqual([(w["sensors"], w["missing"], w["supplement"]) for w in windows(output)], [(3, [], False)])
        self.assertEqual((self.spooled(), server.n_acknowledged()), ([], 3))
        self.assertEqual(self.collect(server.url).stdout, "")
        self.assertEqual(self.collect(server.url, "--state-dir", self.folder / "other").stdout, output.stdout)

    def test_a_backlog_that_came_sensor_by_sensor_gives_what_merge_gives(self):
        server = Server(self).start()
        for site in SITES:
            self.publish(server.url, site, "--snapshot-dir", self.folder / "sent", numbers=range(30))
        for name, lengths in enumerate(("5m,1h", "15m", "10m,15m,all", "all")):
            with self.subTest(lengths):
                kept = self.folder / f"kept{name}"
                output = self.collect(server.url, "--wait", 0, "--window", lengths, "--state-dir", kept / ".state",
                                      "--snapshot-dir", kept / "windows")
                for folder in (self.folder / "sent", kept / "windows"):
                    merged = support.run("merge", folder, "--window", lengths.split(",")[0], "--format", "json")
                    self.assertEqual(packets(output, lengths.split(",")[0]), packets(merged, lengths.split(",")[0]))
                merged = support.run("merge", self.folder / "sent", "--window", lengths, "--format", "json")
                self.assertEqual(results(output), merged.records())

    def test_a_snapshot_larger_than_a_message_goes_in_parts(self):
        for config, limits in ((SMALL_MESSAGES, {}), ("", {"max_msg_size": 1500, "retention": "workqueue"})):
            with self.subTest(config=config, limits=limits):
                server = Server(self, config).start()
                server.make_stream(**limits)
                self.publish(server.url, "a..b.", "--sample-size", 4096, n_targets=3000)
                self.assertGreater(server.n_messages(), 3)
                self.assertEqual(self.collect(server.url).peers("scanner"), {SCANNER: 3000})

    def test_a_window_that_is_published_again_counts_once(self):
        server = Server(self).start()
        server.make_stream(**NO_REPEAT_CHECK)
        self.publish(server.url, "east")
        message = server.take_messages()[0]
        for _ in range(2):
            server.request(*message)
        self.assertEqual(packets(self.collect(server.url)), [50])
        self.publish(server.url, "east", "--window", "1m")
        server.request(*message)
        self.assertEqual(self.collect(server.url).stdout, "")

    def test_the_usual_outputs_are_fed(self):
        server, port = Server(self).start(), support.free_port()
        receiver = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(support.PATIENCE_SECONDS)
        collector = self.collector(server.url, *ALL_SITES, "--http", port, "--html", self.folder / "page.html",
                                   "--syslog", f"udp://127.0.0.1:{receiver.getsockname()[1]}")
        for site in SITES:
            self.publish(server.url, site)
        self.assertIn(f"type=scanner src={SCANNER} peers=150", receiver.recv(1000).decode())
        self.await_windows(collector, 1)
        self.assertLessEqual({"nats_up": 1, "snapshots_merged_total": 3, "sensors_present": 3, "sensors_missing": 0,
                              "packets_total": 150}.items(), metrics(port).items())
        collector.stop()
        self.assertIn(SCANNER, (self.folder / "page.html").read_text())


@needs_nats
class Waiting(FleetTest):
    def test_a_window_closes_when_all_are_in_and_a_gap_in_a_capture_is_not_missed(self):
        server = Server(self).start()
        collector = self.collector(server.url, *ALL_SITES, "--wait", "1h")
        for site in SITES:
            self.publish(server.url, site, numbers=(0, 3) if site == "north" else range(4))
        self.await_windows(collector, 4)
        output = collector.stop()
        self.assertEqual(packets(output), [150, 100, 100, 150])
        self.assertEqual({window["sensors"] for window in windows(output)}, {3})
        self.assertNotIn("warning", output.stderr)

    def test_a_missing_sensor_is_named_and_its_late_window_is_a_supplement(self):
        server = Server(self).start()
        self.publish(server.url, "east", numbers=(0, 1))
        self.publish(server.url, "north", numbers=(0, 1))
        collector = self.collector(server.url, *ALL_SITES, "--wait", "0.1s", "--window", "5m,1h")
        self.await_windows(collector, 2)
        self.publish(server.url, "west")
        self.await_windows(collector, 3)
        output = collector.stop()
        self.assertEqual([(w["start"][11:16], w["packets"], w["missing"], w["supplement"]) for w in windows(output)],
                         [("00:00", 100, ["west"], False), ("00:05", 100, ["west"], False), ("00:00", 50, [], True)])
        self.assertEqual([(w["packets"], w["sensors"], w["missing"]) for w in windows(output, "1h")],
                         [(250, 3, ["west"])])
        self.assertIn("2026-01-01T00:05:00Z is missing 1 sensor: west", output.stderr)
        self.assertIn("already reported when west came", output.stderr)

    def test_without_a_list_a_sensor_that_falls_silent_is_missed(self):
        server = Server(self).start()
        self.publish(server.url, "east", numbers=(0, 1))
        self.publish(server.url, "north")
        self.assertEqual([window["missing"] for window in windows(self.collect(server.url))], [[], ["north"]])

    def test_a_wrong_clock_does_not_close_the_longer_windows(self):
        server = Server(self).start()
        self.publish(server.url, "east")
        collector = self.collector(server.url, "--wait", 0, "--window", "5m,1h")
        self.await_windows(collector, 1)
        for n_windows, start in ((2, START - 86400), (3, 4_000_000_200)):
            self.publish(server.url, "north", start=start)
            self.await_windows(collector, n_windows)
        self.publish(server.url, "east", numbers=(1,))
        output = collector.stop()
        self.assertEqual((packets(output), packets(output, "1h")), ([50] * 4, [100]))
        self.assertEqual(output.stderr.count("outside the longer windows"), 2)

    def test_a_full_state_folder_reports_early_and_loses_nothing(self):
        server = Server(self).start()
        for site in SITES:
            self.publish(server.url, site, numbers=range(10))
        collector = self.collector(server.url, "--state-size", "8K", "--wait", "1h")
        wait_for(lambda: server.n_acknowledged() == 30, "the backlog to be read")
        collector.wait_for_message("--state-size")
        self.await_windows(collector, 1)
        self.assertEqual(collector.stop().total("packets"), 1500)


@needs_nats
class Incompatible(FleetTest):
    def test_a_foreign_seed_or_count_rule_is_named_and_passed_over_even_if_it_comes_first(self):
        server = Server(self).start()
        self.publish(server.url, "alien", "--seed", 99, numbers=range(-2, 3))
        self.publish(server.url, "odd", "--count", "all")
        for site in SITES:
            self.publish(server.url, site)
        output = self.collect(server.url, status=1)
        self.assertEqual(packets(output), [150])
        self.assertRegex(output.stderr, "from alien: .* in --seed")
        self.assertRegex(output.stderr, "from odd: .* in --count")

    def test_the_collector_follows_a_fleet_that_changes_its_seed(self):
        server = Server(self).start()
        for site in SITES:
            self.publish(server.url, site, "--seed", 1)
            self.publish(server.url, site, "--seed", 2, numbers=(1,))
        output = self.collect(server.url, "--window", "5m,1h")
        self.assertEqual((packets(output), packets(output, "1h")), ([150, 150], [150, 150]))
        self.assertIn("most sensors now have another --seed", output.stderr)

    def test_damaged_incomplete_and_malformed_messages_block_nothing(self):
        server = Server(self, SMALL_MESSAGES).start()
        self.publish(server.url, "east", "--sample-size", 4096, n_targets=2000)
        parts = server.take_messages()
        subject, body, headers = parts[1]
        flipped = (subject, bytes([body[0] ^ 1]) + body[1:], headers)
        for message in (
            parts[0], flipped, *parts[2:],
            *((subject.replace("east", "thief"), *part[1:]) for part in parts),
            (subject, body, headers | {"Pairwatch-Identity": "1"}),
            (subject, body, headers | {"Pairwatch-Size": 1 << 40, "Pairwatch-Offset": 0}),
            (subject, body, headers | {"Pairwatch-Offset": 1 << 62}),
            (subject, b"no headers"),
            (subject.replace(".v1.", ".v2."), body, headers),
            *random.Random(1).sample(parts * 2, 2 * len(parts)),
        ):
            server.request(*message)
        output = self.collect(server.url, status=1)
        self.assertEqual((output.peers("scanner"), packets(output)), ({SCANNER: 2000}, [2000]))
        for words in ("from east: the snapshot is damaged", "from thief: is passed over", "1 snapshot had not come",
                      "over half of --state-size", "do not lie within", "no valid Pairwatch-Start", "upgrade"):
            self.assertIn(words, output.stderr)
        self.assertEqual(server.n_acknowledged(), len(parts) + server.n_messages())

    def test_a_second_collector_cannot_share_the_state(self):
        server = Server(self).start()
        self.collector(server.url)
        refused = support.run("collect", server.url, status=1, env=home_in(self.folder))
        self.assertIn("its own --state-dir", refused.stderr)

    def test_windows_that_the_stream_discarded_unread_are_reported(self):
        server = Server(self).start()
        server.make_stream(max_msgs=2)
        self.publish(server.url, "east")
        self.collect(server.url)
        self.publish(server.url, "east", numbers=range(1, 6))
        output = self.collect(server.url, status=1)
        self.assertEqual(packets(output), [50, 50])
        self.assertIn("discarded 3 messages", output.stderr)


@needs_nats
class ServerAway(FleetTest):
    def test_replay_says_where_its_windows_are_and_the_next_run_sends_them(self):
        server, spool = Server(self), ("--spool-dir", self.folder / "spool", "--spool-size", "8K")
        sensor = self.publish(server.url, "east", *spool, numbers=range(20), status=1)
        kept = self.spooled()
        self.assertEqual(len(windows(sensor)), 20)
        self.assertIn(f"{len(kept)} windows could not be published, and are kept in {kept[0].parent}", sensor.stderr)
        self.assertIn(f"dropped {20 - len(kept)} windows", sensor.stderr)
        self.assertLessEqual(sum(path.stat().st_size for path in kept), 8192)
        self.assertEqual([stat.S_IMODE(path.stat().st_mode) for path in (kept[0].parent, kept[0])], [0o700, 0o600])

        self.publish(server.start().url, "east", *spool, numbers=range(20, 40))
        starts = [window["start"] for window in windows(self.collect(server.url))]
        self.assertEqual(starts[:len(kept)], [window["start"] for window in windows(sensor)[-len(kept):]])
        self.assertEqual((len(starts), self.spooled()), (len(kept) + 20, []))

    def test_a_collector_that_never_reached_the_server_fails(self):
        output = support.run("collect", Server(self).url, "--duration", "0.1s", status=1, env=home_in(self.folder))
        self.assertIn("cannot connect", output.stderr)

    def test_the_next_server_of_the_list_is_tried(self):
        urls = f"{Server(self).url},{Server(self).start().url}"
        self.publish(urls, "east")
        self.assertEqual(packets(self.collect(urls)), [50])


@needs_nats
class Crashes(FleetTest):
    """Each sensor has 40 windows of several parts."""

    def start_sensor(self, server, site):
        return self.start(*self.sensor_arguments(server.url, site, numbers=range(40), n_targets=400),
                          env=home_in(self.folder))

    def test_the_server_is_killed_midway(self):
        server = Server(self, SMALL_MESSAGES).start()
        collector = self.collector(server.url, *ALL_SITES, "--wait", "1h")
        sensors = [self.start_sensor(server, site) for site in SITES]
        wait_for(lambda: server.n_messages() > 20, "the first messages")
        server.kill()
        collector.wait_for_message("trying again")
        self.assertLess(len(windows(collector.output())), 40)
        server.start()
        for site, sensor in zip(SITES, sensors):
            if sensor.wait(None).status != 0:  # On a slow machine the restart outlasts its patience.
                self.start_sensor(server, site).wait()
        self.await_windows(collector, 40)
        self.assertEqual(packets(collector.stop()), [1200] * 40)

    def test_a_sensor_is_killed_midway(self):
        server = Server(self, SMALL_MESSAGES).start()
        server.make_stream(**NO_REPEAT_CHECK, max_msgs=15, discard="new")
        sensor = self.start_sensor(server, "east")
        sensor.wait_for_message("cannot publish")
        wait_for(lambda: any(str(START + 39 * 300) in path.name[:10] for path in self.spooled()), "the last window")
        sensor.kill()
        server.api("STREAM.UPDATE.pairwatch", name="pairwatch", subjects=["pairwatch.pairwatch.>"], **NO_REPEAT_CHECK)
        self.publish(server.url, "east", numbers=(40,), n_targets=400)
        collector = self.collector(server.url, "--wait", 0)
        self.await_windows(collector, 41)
        output = collector.stop()
        self.assertEqual(packets(output), [400] * 41)
        self.assertNotIn("warning", output.stderr)

    def test_the_collector_is_killed_while_it_reads_while_it_waits_and_after_it_reported(self):
        server = Server(self, SMALL_MESSAGES).start()
        server.make_stream(**NO_REPEAT_CHECK)
        options = (server.url, *ALL_SITES, "--wait", "1h", "--window", "5m,24h")
        for site in SITES[:2]:
            self.start_sensor(server, site).wait()
        runs = [self.collector(*options)]
        wait_for(server.n_acknowledged, "the first acknowledgement")
        runs[0].kill()
        runs.append(self.collector(*options))
        self.publish(server.url, "west", numbers=range(25), n_targets=400)
        self.await_windows(runs[1], 25)
        wait_for(lambda: len(list(self.folder.rglob("reported/*"))) == 75, "the collector to record its windows")
        runs[1].kill()
        self.start_sensor(server, "west").wait()
        runs.append(self.collector(*options))
        self.await_windows(runs[2], 15)
        self.assertEqual(packets(runs[2].stop(), "24h"), [1200 * 40])
        self.assertEqual([packets(run.output()) for run in runs], [[], [1200] * 25, [1200] * 15])
        self.assertEqual(list(self.folder.rglob("*.pws")), [])

    def test_a_window_that_standard_output_did_not_take_is_reported_by_the_next_run(self):
        server = Server(self).start()
        self.publish(server.url, "east")
        with open("/dev/full", "wb") as full:
            collector = self.collector(server.url, "--wait", 0, stdout=full)
        self.assertIn("standard output", collector.wait(1).stderr)
        self.assertEqual(packets(self.collect(server.url)), [50])


@needs_nats
@needs_namespaces
class LiveSensor(FleetTest, network.NetworkTest):
    def test_quiet_windows_are_not_missed_and_a_stalled_server_holds_nothing_up(self):
        with self.sensor.entered():
            server = Server(self).start()
            collector = self.collector(server.url, "--sensors", "east", "--wait", "1h")
        live = self.listen("-i", "tap0", "--dark", network.DARK, "--window", "1s", "--seed", 1, "--sensor", "east",
                           "--publish", server.url, "--http", 9419, env=home_in(self.folder))
        with self.sensor.entered():
            wait_for(lambda: server.n_acknowledged(), "a quiet window")
        self.await_committed()

        server.background.process.send_signal(signal.SIGSTOP)
        time.sleep(1 - time.time() % 1)
        self.scan(100)
        self.await_windows(live, 1, "1s")
        wait_for(lambda: any(path.suffix == ".pws" for path in self.spooled()), "the window to be spooled")
        server.background.process.send_signal(signal.SIGCONT)
        self.await_windows(collector, 1, "1s")
        with self.sensor.entered():
            wait_for(lambda: metrics(9419)["published_windows_total"] >= 2, "the sensor to count its windows")
            self.assertEqual(metrics(9419)["spool_dropped_windows_total"], 0)
        self.assertEqual(live.stop().total("counted"), 100)
        output = collector.stop()
        self.assertEqual(output.total("counted"), 100)
        self.assertNotIn("missing", output.stderr)


@needs_nats
class StoredVersion1(FleetTest):
    """Release 0.1.0 wrote the fixtures, which are never made anew. East and north saw 300 targets each in the windows
    0, 1 and 3, with SMALL_MESSAGES. Its collector was killed with window 0 reported, all of east waiting, and the
    first part of north's window 1 stored. The spool has north's windows from 2 on.
    """
    OPTIONS = ("--sensors", "east,north", "--window", "5m,1h", "--wait", "1h")

    def setUp(self):
        self.stored = shutil.copytree(support.ROOT / "tests/fixtures/version-1-fleet", self.folder / "stored")
        self.server = Server(self).start()
        self.server.make_stream()
        self.messages = [(message["subject"], base64.b64decode(message["body"]), message["headers"])
                         for message in map(json.loads, (self.stored / "messages.jsonl").read_text().splitlines())]

    def test_its_messages_are_read(self):
        for message in self.messages:
            self.server.request(*message)
        output = self.collect(self.server.url, *self.OPTIONS)
        self.assertEqual([(w["packets"], w["missing"]) for w in windows(output)],
                         [(600, []), (600, []), (300, ["north"])])

    def test_its_sensors_merge_with_one_that_is_upgraded(self):
        for message in self.messages:
            self.server.request(*message)
        self.publish(self.server.url, "west", n_targets=300)
        first = self.collect(self.server.url, "--sensors", "east,north,west", "--wait", "1h").records("scanner")[0]
        self.assertEqual((first["peers"], first["exact"]), (900, True))

    def test_its_spool_is_sent_and_its_collector_goes_on(self):
        for subject, body, headers in self.messages:
            is_first_part = headers.get("Pairwatch-Offset") == "0"
            if headers["Pairwatch-Start"] == str(START) or (subject.endswith("north") and not is_first_part):
                self.server.request(subject, body, headers)
        support.run("replay", self.write("empty.pcap", support.pcap([])), "--publish", self.server.url,
                    "--sensor", "north", "--spool-dir", self.stored / "spool")
        output = self.collect(self.server.url, *self.OPTIONS, "--state-dir", self.stored / "state")
        self.assertEqual((packets(output), packets(output, "1h"), self.spooled()), ([600, 600], [1800], []))
        self.assertNotIn("warning", output.stderr)

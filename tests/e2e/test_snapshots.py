"""Keeping snapshots, and `merge` and `query` over them."""
import contextlib
import csv
import os
import shutil
import signal
import subprocess
import time

import network
import support
from support import ACK, SCANNER, START, SYN, VICTIM, addresses, flood, pcap, replay, run, sweep, tcp, timed

FIXTURES = support.ROOT / "tests/fixtures"
IPV6_SCANNER = "2001:db8:1:2::/64"
HOUR = 3600


def merge(*arguments, **options):
    return run("merge", *arguments, "--format", "json", **options)


def query(path, address, **options):
    return run("query", path, "--address", address, "--format", "json", **options).records("query")


def without_peaks(output):
    """Each sensor knows only its own share of a second."""
    return [{key: value for key, value in record.items() if not key.startswith("peak_")} for record in output.records()]


def snapshots_in(folder):
    return sorted(folder.glob("*.pws"))


def mixed_traffic():
    """Scans of both families, a flood, backscatter and a client that is answered."""
    servers = addresses("172.16.0.1", 120)
    client = [frame for server in servers for frame in (
        tcp("192.0.2.9", server, 443), tcp(server, "192.0.2.9", 40000, SYN | ACK, source_port=443),
        tcp("192.0.2.9", server, 443, ACK))]
    rotating = [tcp(source, target) for source, target in zip(addresses("2001:db8:1:2::1", 150),
                                                              addresses("2001:db8:ffff::1", 150))]
    return [*sweep(3000), *rotating, *flood(1200), *sweep(130, "203.0.113.9", flags=SYN | ACK), *client]


class Keeping:
    def keep(self, name, packets, *options, **how):
        """Replays the packets into the folder of this name, which it returns."""
        replay("-", "--snapshot-dir", self.folder / name, *options, stdin=pcap(packets), **how)
        return self.folder / name


class Writing(Keeping, support.TestCase):
    def test_each_window_is_one_private_file(self):
        folder = self.keep("a/b", timed(sweep(90), seconds=900), "--sensor", "north", "--window", "5m,1h", umask=0)
        self.assertEqual([path.name[:-21] for path in sorted(folder.iterdir())],
                         [f"20260101T00{minute}00Z_5m_north" for minute in ("00", "05", "10")])
        self.assertEqual({path.stat().st_mode & 0o777 for path in folder.iterdir()}, {0o600})
        self.assertEqual((folder.stat().st_mode & 0o777, folder.parent.stat().st_mode & 0o777), (0o700, 0o700))

    def test_the_same_capture_again_adds_nothing(self):
        packets = timed(mixed_traffic(), seconds=600)
        folder = self.keep("kept", packets, "--threads", 1)
        before = {path: path.read_bytes() for path in folder.iterdir()}
        self.keep("kept", packets, "--threads", 3, "--memory", "8M", "--scanner-threshold", 7)
        self.assertEqual({path: path.read_bytes() for path in folder.iterdir()}, before)

    def test_captures_that_differ_only_in_their_port_both_count(self):
        for port in (22, 23):
            folder = self.keep("kept", sweep(100, port=port))
        self.assertEqual(merge(folder).finding("scanner", SCANNER)["packets"], 200)

    def test_a_folder_that_cannot_be_made_fails_before_any_reading(self):
        output = replay("missing.pcap", "--snapshot-dir", self.write("file", "") / "below", status=1)
        self.assertRegex(output.stderr, r"\Apairwatch: .*file/below: cannot keep snapshots.*\n\Z")

    def test_retention_deletes_only_this_sensors_old_snapshots(self):
        long_ago = 1577836800  # 2020-01-01T00:00:00Z
        self.keep("kept", timed(sweep(10), long_ago), "--sensor", "south")
        folder = self.keep("kept", timed(sweep(24), long_ago, 2 * HOUR), "--sensor", "north")
        own = sorted(folder.glob("*_north_*"))
        shutil.copy(own[0], folder / "0-evidence.pws")
        self.write("kept/20190101T000000Z_5m_north_0000000000000000.pws", "notes")
        before = set(folder.iterdir())
        self.keep("kept", timed(sweep(1), long_ago + 2 * HOUR), "--sensor", "north", "--snapshot-retention", "1h")
        self.assertEqual((len(own), before - set(folder.iterdir())), (24, set(own[:13])))

    def test_a_date_in_the_future_does_not_empty_the_folder(self):
        self.keep("kept", timed(sweep(5), time.time() - HOUR))
        folder = self.keep("kept", timed(sweep(5), 2**32 - HOUR), "--snapshot-retention", "1d")
        self.assertEqual(len(snapshots_in(folder)), 2)


class Failing(Keeping, support.TestCase):
    def big_then_small(self):
        return self.write("capture.pcap", pcap([*timed(flood(20000)), *timed(sweep(100), START + 300)]))

    def check_only_the_big_window_is_lost(self, output, cause):
        self.assertEqual(output.total("packets"), 20100)
        self.assertRegex(output.stderr, f"kept: cannot write the snapshot of 2026-01-01T00:00:00Z: {cause}")
        self.assertIn("written again, after 1 lost", output.stderr)

    def test_a_limit_on_file_size_leaves_nothing_behind(self):
        output = replay(self.big_then_small(), "--snapshot-dir", self.folder / "kept", status=1,
                        under=("prlimit", "--fsize=70000"))
        self.check_only_the_big_window_is_lost(output, "File too large")
        self.assertEqual(len(list((self.folder / "kept").iterdir())), 1)
        self.assertEqual(merge(self.folder / "kept").total("packets"), 100)

    @support.needs_namespaces
    def test_a_full_disk_leaves_nothing_behind(self):
        (self.folder / "kept").mkdir()
        script = 'mount -t tmpfs -o size=80k none kept && "$@"; status=$?; ls -A kept > listing; exit $status'
        output = replay(self.big_then_small(), "--snapshot-dir", "kept", status=1, cwd=self.folder,
                        under=("unshare", "--mount", "sh", "-c", script, "sh"))
        self.check_only_the_big_window_is_lost(output, "No space left")
        self.assertRegex((self.folder / "listing").read_text(), r"\A20260101T000500Z_\S+\.pws\n\Z")

    def test_a_kill_during_a_write_leaves_no_half_snapshot(self):
        generate = [support.BUILD / "tools/generate", "flood", "--packets", "400000", "--seconds", "4"]
        capture = self.write("flood.pcap", subprocess.check_output(generate))
        folder = self.keep("kept", timed(sweep(100), START - HOUR))
        command = ("replay", capture, "--window", "1s", "--snapshot-dir", folder)

        def drafts():
            return list(folder.glob(".pairwatch-draft-*"))

        def is_half_written():
            with contextlib.suppress(FileNotFoundError):
                return any(path.stat().st_size for path in drafts())

        def kill_while_writing():
            for path in drafts():
                path.unlink()
            writer = self.start(*command)
            while writer.process.poll() is None and not is_half_written():
                pass
            writer.kill()
            return is_half_written()

        support.wait_for(kill_while_writing, "a kill to hit a draft")
        self.assertEqual((merge(folder).total("packets") - 100) % 100000, 0)
        run(*command)
        self.assertEqual((drafts(), merge(folder).total("packets")), ([], 400100))


class Merging(Keeping, support.TestCase):
    def test_a_split_capture_merges_into_what_the_whole_one_gives(self):
        frames = mixed_traffic()
        packets = timed(frames * 2, seconds=1000)
        for options in ((), ("--dark", "10.0.0.0/8,192.0.2.0/24,2001:db8:ffff::/48"), ("--count", "all"),
                        ("--ipv6-prefix", 48, "--seed", 5, "--scanner-threshold", 130, "--sample-size", 4000)):
            with self.subTest(options):
                sites = [self.keep(f"{len(options)}{options[:1]}/{i}", packets[i::3], *options, "--sensor", f"site{i}",
                                   "--threads", i + 1, "--memory", f"{64 << i}M") for i in range(3)]
                for windows in ("5m", "10m,15m,all"):
                    whole = replay("-", *options, "--window", windows, stdin=pcap(packets))
                    self.assertTrue(whole.peers("scanner"))
                    self.assertEqual(without_peaks(merge(*sites, "--window", windows)), without_peaks(whole))

    def test_every_output_of_replay_is_there(self):
        folder = self.keep("kept", mixed_traffic())
        for form in ("text", "csv"):
            self.assertEqual(run("merge", folder, "--format", form, "--html", self.folder / "page.html").stdout,
                             run("replay", "-", "--format", form, stdin=pcap(mixed_traffic())).stdout)
        self.assertIn(SCANNER, (self.folder / "page.html").read_text())

    def test_order_copies_and_strays_change_nothing(self):
        north = self.keep("all/north", timed(sweep(80), seconds=400), "--sensor", "north", "--window", "10m")
        south = self.keep("all/deep/south", timed(sweep(80, first="10.0.0.41"), seconds=400), "--sensor", "south")
        expected = merge(north, south)
        self.assertEqual(expected.peers("scanner"), {SCANNER: 120})
        shutil.copy(snapshots_in(south)[0], north / "renamed")
        for stray in (".seed", "notes.txt", ".pairwatch-draft-abcdef"):
            self.write(f"all/north/{stray}", snapshots_in(north)[0].read_bytes()[:200] if "draft" in stray else "1\n")
        os.mkfifo(north / "pipe")
        (north / "loop").symlink_to("..")
        for paths in ((south, north, south), (self.folder / "all",), (*snapshots_in(south), north)):
            output = merge(*paths)
            self.assertEqual((output.stdout, output.stderr), (expected.stdout, ""))

    def test_thresholds_are_the_snapshots_lowest_unless_given(self):
        self.keep("kept", sweep(30), "--scanner-threshold", 40, "--sensor", "north")
        folder = self.keep("kept", sweep(45), "--scanner-threshold", 50, "--sensor", "south")
        self.assertEqual(merge(folder).peers("scanner"), {SCANNER: 45})
        self.assertEqual(merge(folder, "--scanner-threshold", 46).peers("scanner"), {})

    def test_a_window_that_splits_a_snapshot_is_refused(self):
        folder = self.keep("kept", timed(sweep(150), seconds=2 * HOUR))
        for window in ("1m", "7m", "1h,90s"):
            output = merge(folder, "--window", window, status=2)
            self.assertRegex(output.stderr, r"\.pws: holds a window of 5m.*multiple of 5m")
            self.assertEqual((output.stdout, len(output.stderr.splitlines())), ("", 11))

    def test_whole_runs_merge(self):
        self.keep("kept", timed(sweep(60), seconds=HOUR), "--window", "all")
        folder = self.keep("kept", timed(sweep(60, first="10.1.0.1"), START + 5 * HOUR), "--window", "all")
        for options in ((), ("--window", "24h")):
            self.assertEqual(merge(folder, *options).peers("scanner"), {SCANNER: 120})
        output = merge(folder, "--window", "5m", status=1)
        self.assertEqual(output.total("packets"), 60)
        self.assertIn("--window all", output.stderr)

    def test_days_are_kept_from_their_windows(self):
        windows = self.keep("windows", timed(sweep(150), seconds=2 * HOUR), "--dark", "10.0.0.0/8", "--seed", 9)
        day = merge(windows, "--window", "24h", "--snapshot-dir", self.folder / "days")
        self.assertEqual(len(snapshots_in(self.folder / "days")), 1)
        self.assertEqual(merge(self.folder / "days").stdout, day.stdout)
        self.assertIn("count twice", merge(windows, self.folder / "days").stderr)

    def test_hot_groups_are_judged_against_the_dark_space_of_all_sensors(self):
        def spray(block, n_sources):
            sources = addresses("100.64.0.1", n_sources, 256)
            return [tcp(source, f"10.0.{block}.{i % 200}") for i, source in enumerate(sources)]

        packets = timed(spray(0, 900) + [frame for block in (1, 2, 3) for frame in spray(block, 50)])
        whole = replay("-", "--dark", "10.0.0.0/22", stdin=pcap(packets))
        self.assertEqual(list(whole.peers("hot_group")), ["10.0.0.0/24"])
        for block in range(4):
            folder = self.keep("kept", packets, "--dark", f"10.0.{block}.0/24", "--sensor", f"site{block}")
        self.assertEqual(merge(folder).peers("hot_group"), whole.peers("hot_group"))

    def test_unused_home_addresses_are_known_from_the_snapshots(self):
        alive = [tcp(host, "172.16.0.1", 443, ACK) for host in addresses("10.0.0.1", 50)]
        probes = sweep(30, first="10.0.1.1") + sweep(30, "198.51.101.8")
        packets = [*timed(alive * 4, seconds=1200), *timed(probes, START + 1200)]
        options = ("--home", "10.0.0.0/16", "--home-idle", "10m")
        whole = replay("-", *options, stdin=pcap(packets))
        self.assertEqual(whole.peers("scanner"), {SCANNER: 30})
        self.assertEqual(merge(self.keep("kept", packets, *options)).stdout, whole.stdout)


class Refusing(Keeping, support.TestCase):
    def test_another_meaning_is_named_with_both_files(self):
        usual = self.keep("usual", timed(sweep(200), START + HOUR, 600), "--window", "5m")
        for options in (("--seed", 1), ("--count", "all"), ("--ipv6-prefix", 48), ("--dark", "10.0.0.0/8"),
                        ("--decap",), ("--gamma", 0.1, "--epsilon", 0.01)):
            with self.subTest(options):
                odd = self.keep(options[0][2:], sweep(300), *options)
                for paths in ((usual, odd), (odd, usual, odd)):
                    output = merge(*paths, status=1)
                    self.assertEqual(output.total("packets"), 200)
                    self.assertIn(f"{snapshots_in(odd)[0]}: differs from {snapshots_in(usual)[0]} in {options[0]},",
                                  output.stderr)

    def test_options_that_the_snapshots_cannot_honour(self):
        folder = self.keep("kept", sweep(10), "--gamma", 0.1, "--epsilon", 0.01)
        for option, value, named in (("--seed", 3, "give its sensor the same --seed-file"),
                                     ("--dark", "10.0.0.0/8", "--dark"), ("--hot-threshold", 5, "--gamma")):
            self.assertIn(named, merge(folder, option, value, status=2).stderr)

    def test_a_damaged_snapshot_is_named_and_changes_nothing(self):
        sound = self.keep("sound", sweep(150), "--sensor", "north")
        victim, = snapshots_in(self.keep("other", flood(30000), "--sensor", "south"))
        data, expected = victim.read_bytes(), merge(sound).stdout
        for damaged in (b"", data[:30], data[:-1], data + data, bytes(8) + data[8:], data[:-40] + bytes(40)):
            victim.write_bytes(damaged)
            output = merge(sound, victim.parent, status=1)
            self.assertEqual(output.stdout, expected)
            self.assertRegex(output.stderr, f"{victim}: .*damaged")
            self.assertEqual(query(victim, VICTIM, status=1), [])

    def test_a_damaged_snapshot_lends_the_others_none_of_its_settings(self):
        sound = self.keep("sound", sweep(150) + sweep(50, "203.0.113.9"), "--sensor", "north")
        for option, value in (("--scanner-threshold", 10), ("--window", "1h"), ("--seed", 7)):
            with self.subTest(option):
                victim, = snapshots_in(self.keep(option[2:], sweep(500), "--sensor", "south", option, value))
                victim.write_bytes(victim.read_bytes()[:-1])
                output = merge(sound, victim, status=1)
                self.assertEqual(output.stdout, merge(sound).stdout)
                self.assertEqual(output.stderr.count(str(victim)), 1)

    def test_paths_that_hold_no_snapshot(self):
        capture = self.write("empty/capture.pcap", pcap(sweep(3)))
        for path, cause in ((capture, "not a snapshot"), (capture.parent, "holds no snapshots"), ("-", "pipe"),
                            (self.folder / "missing", "No such file")):
            output = merge(path, status=1)
            self.assertEqual(output.stdout, "")
            self.assertIn(cause, output.stderr)


class Many(Keeping, support.TestCase):
    def test_many_snapshots_take_few_descriptors(self):
        folder = self.keep("kept", timed(sweep(300), seconds=300), "--window", "1s")
        self.assertEqual(len(snapshots_in(folder)), 300)
        output = merge(folder, "--window", "all", under=("prlimit", "--nofile=16"))
        self.assertEqual(output.peers("scanner"), {SCANNER: 300})


class Querying(Keeping, support.TestCase):
    def test_both_directions_of_addresses_and_prefixes(self):
        folder = self.keep("kept", timed(sweep(1000) * 2 + flood(50), seconds=900), "--sample-size", 2000)
        asked = f"{SCANNER},10.0.0.0/23,{VICTIM},203.0.113.1,0.0.0.0/0"
        scanner, block, victim, unseen, everything = query(folder, asked)
        self.assertEqual(scanner, {
            "type": "query", "address": SCANNER, "start": "2026-01-01T00:00:00Z", "end": "2026-01-01T00:15:00Z",
            "snapshots": 3, "sent_by": SCANNER, "sent_packets": 2000, "sent_packets_min": 2000, "sent_bytes": 108000,
            "sent_bytes_min": 108000, "sent_peers": 1000, "sent_peers_min": 1000, "sent_peers_max": 1000,
            "sent_exact": True, "received_packets": 0, "received_packets_min": 0, "received_bytes": 0,
            "received_bytes_min": 0, "received_peers": 0, "received_peers_min": 0, "received_peers_max": 0,
            "received_exact": True})
        self.assertEqual([(r["sent_packets"], r["received_packets"], r["received_peers"])
                          for r in (block, victim, unseen, everything)],
                         [(0, 1022, 1), (0, 50, 50), (0, 0, 0), (2050, 2050, 51)])

    def test_an_ipv6_source_is_known_only_to_its_prefix(self):
        folder = self.keep("kept", mixed_traffic())
        host, source, target = query(folder, f"2001:db8:1:2::7,{IPV6_SCANNER},2001:db8:ffff::/124")
        self.assertEqual([(r["sent_by"], r["sent_packets"], r["sent_packets_min"], r["sent_exact"])
                          for r in (host, source)],
                         [(IPV6_SCANNER, 150, 0, False), (IPV6_SCANNER, 150, 150, True)])
        self.assertEqual((target["received_packets"], target["received_peers"]), (15, 1))
        self.assertIn("sent by its /64", run("query", folder, "--address", "2001:db8:1:2::7").stdout)

    def test_text_and_csv_say_what_json_does(self):
        folder = self.keep("kept", sweep(1200), "--sample-size", 2000)
        asked = f"{SCANNER},10.0.1.0/24"
        rows = csv.DictReader(run("query", folder, "--address", asked, "--format", "csv").stdout.splitlines())
        self.assertEqual(list(rows), [{key: str(value).lower() if isinstance(value, bool) else str(value)
                                       for key, value in record.items()} for record in query(folder, asked)])
        self.assertRegex(run("query", folder, "--address", asked).stdout,
                         rf"{SCANNER} +sent +1,200 +63\.3 KiB +1,200\n(.*\n){{2}} +received +256 +13\.5 KiB +1\n")

    def test_a_range_is_bounded_when_memory_was_full(self):
        folder = self.keep("kept", flood(60000), "--memory", "1M")
        block, = query(folder, "100.80.0.0/13")
        self.assertFalse(block["sent_exact"])
        self.assertTrue(block["sent_packets_min"] <= 2048 <= block["sent_packets"] < 20000, block)
        self.assertTrue(block["sent_peers_min"] <= 1 <= block["sent_peers_max"], block)


class Version1(support.TestCase):
    """The fixtures were written in version 1 of the format, from mixed_traffic(). They are never made anew."""

    def test_a_snapshot_of_a_live_network(self):
        output = merge(FIXTURES / "version-1.pws", "--scanner-threshold", 100)
        self.assertEqual((output.total("packets"), output.total("counted")), (4840, 4840))
        self.assertEqual(output.peers("backscatter"), {"203.0.113.9": 130})
        self.assertEqual((output.peers("hot"), output.peers("scanner")[IPV6_SCANNER]), ({VICTIM: 1200}, 150))
        scanner = output.finding("scanner", SCANNER)
        self.assertTrue(scanner["peers_min"] <= 3000 <= scanner["peers_max"] < 3400, scanner)
        self.assertEqual((scanner["packets"], scanner["ports"], len(output.peers("scanner"))), (3000, ["tcp/23"], 2))

    def test_it_merges_with_a_new_one(self):
        replay("-", "--snapshot-dir", self.folder, "--sample-size", 2000, stdin=pcap(flood(1300)))
        self.assertEqual(merge(FIXTURES / "version-1.pws", self.folder).peers("hot"), {VICTIM: 1300})

    def test_a_snapshot_that_has_forgotten(self):
        block, source = query(FIXTURES / "version-1-pruned.pws", "100.64.0.0/16,100.64.7.1")
        self.assertTrue(block["sent_packets_min"] <= 256 <= block["sent_packets"] < 300, block)
        self.assertTrue(source["sent_packets_min"] <= 1 <= source["sent_packets"] < 30, source)
        self.assertEqual(merge(FIXTURES / "version-1-pruned.pws").peers("hot")[VICTIM], 1200)


@support.needs_namespaces
class Live(network.NetworkTest):
    WATCH = ("-i", "tap0", "--merge-interval", "0.1s", "--window", "3650d")

    def test_both_halves_of_a_restart_count_under_the_kept_seed(self):
        for first in ("10.0.0.1", "10.0.1.1"):
            live = self.listen(*self.WATCH, "--dark", network.DARK, "--snapshot-dir", self.folder / "kept")
            self.scan(20, first=first)
            self.assertEqual(live.stop().peers("scanner"), {})
        self.assertEqual(merge(self.folder / "kept").peers("scanner"), {network.SCANNER: 40})

    def test_a_failing_disk_does_not_end_the_watch(self):
        live = self.listen("-i", "tap0", "--window", "1s", "--snapshot-dir", self.folder / "kept")
        (self.folder / "kept").rename(self.folder / "away")
        self.scan(10)
        live.wait_for_message("cannot write the snapshot")
        (self.folder / "away").rename(self.folder / "kept")
        self.scan(10)
        live.wait_for_message("written again")
        self.assertEqual(live.stop(status=1).total("packets"), 20)
        self.assertGreater(merge(self.folder / "kept").total("packets"), 0)

    def test_a_window_that_a_reload_ends_is_kept_with_its_own_meaning(self):
        config = self.write("pairwatch.conf", f"dark = {network.DARK}\n")
        live = self.listen(*self.WATCH, "-c", config, "--snapshot-dir", self.folder / "kept")
        self.scan(30)
        network.await_finding(live)
        config.write_text("")
        live.process.send_signal(signal.SIGHUP)
        live.wait_for_message("reloaded")
        live.stop()
        self.assertEqual(merge(self.folder / "kept", "--dark", network.DARK).total("packets"), 30)

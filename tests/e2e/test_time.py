"""Windows on the packets' clock: their edges and lengths, and stamps that cannot be trusted."""
import random
import struct
from datetime import datetime

import support
from support import SCANNER, START, pcap, replay, sweep, tcp, timed

MINUTE, HOUR, DAY, YEAR = 60, 3600, 86400, 365 * 86400
DARK = ("--dark", "10.0.0.0/8")
WILD_STAMPS = (0, START - 3 * YEAR, START + 3 * YEAR, 2**32 - 1)
BLOCK_BYTES = 256 << 10  # What a thread reads at a time.


def offset(stamp):
    return int(datetime.fromisoformat(stamp.replace("Z", "+00:00")).timestamp()) - START


def windows(output, length=None):
    """(start, packets, late) of each window, in seconds after START."""
    return [(offset(window["start"]), window["packets"], window["late"])
            for window in output.records("window") if length in (None, window["window"])]


def scans(output):
    return [(offset(found["start"]), offset(found["end"]), found["peers"]) for found in output.records("scanner")]


def restamped(packets, stamps):
    """`stamps` maps positions to their new times."""
    return [(stamps.get(position, when), frame) for position, (when, frame) in enumerate(packets)]


def pcapng(packets):
    """Of (microseconds, frame), since the stamps of pcap end in 2106."""
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)
    head = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)) + block(1, struct.pack("<HxxI", 1, 0))
    return head + b"".join(block(6, struct.pack("<5I", 0, *divmod(when, 2**32), len(frame), len(frame)) + frame)
                           for when, frame in packets)


class TimeCase(support.TestCase):
    def replay(self, packets, *options):
        return replay(self.write("capture.pcap", pcap(packets)), *DARK, *options)


class Edges(TimeCase):
    def test_windows_are_aligned_to_the_epoch_and_exclude_their_end(self):
        times = [START + 299, START + 299.999999, START + 300, START + 599.999999, START + 600]
        self.assertEqual(windows(self.replay(zip(times, sweep(5)))), [(0, 2, 0), (300, 2, 0), (600, 1, 0)])
        self.assertEqual(windows(self.replay(zip(times, sweep(5)), "--window", "11d")), [(-(START % (11 * DAY)), 5, 0)])

    def test_each_window_counts_afresh(self):
        output = self.replay(timed(sweep(30)) + timed(sweep(24), START + 300) + timed(sweep(25), START + 600))
        self.assertEqual(scans(output), [(0, 300, 30), (600, 900, 25)])

    def test_disorder_at_an_edge_is_late_and_opens_no_window(self):
        packets = timed(sweep(100), START + 295, 10)
        output = self.replay(restamped(packets, {55: START + 299, 60: START + 280, 61: START + 299.9}))
        self.assertEqual(windows(output), [(0, 50, 0), (300, 50, 3)])
        self.assertNotIn("steps back", output.stderr)

    def test_sparse_traffic_is_ordinary(self):
        for gap in (7 * MINUTE, 5 * HOUR, 23 * HOUR):
            with self.subTest(gap=gap):
                output = self.replay(timed(sweep(20), START, 20 * gap))
                self.assertEqual(windows(output), [(i * gap // 300 * 300, 1, 0) for i in range(20)])

    def test_a_gap_of_years_costs_nothing(self):
        packets = timed(sweep(30)) + timed(sweep(40), START + 50 * YEAR)
        output = self.replay(packets, "--window", "1s")
        self.assertEqual(scans(output), [(0, 1, 30), (50 * YEAR, 50 * YEAR + 1, 40)])
        self.assertEqual(output.total("late"), 0)


class WrongStamps(TimeCase):
    def test_a_lone_wild_stamp_counts_in_the_open_window(self):
        packets = timed(sweep(40), START + 10, 20)
        for position in (0, 1, 20, 38, 39):
            for stamp in WILD_STAMPS[:-1]:
                with self.subTest(position=position, stamp=stamp):
                    output = self.replay(restamped(packets, {position: stamp}))
                    self.assertEqual((windows(output), scans(output)), ([(0, 40, 1)], [(0, 300, 40)]))

    def test_a_first_stamp_of_all_ones_does_not_spoil_the_file(self):
        output = self.replay(restamped(timed(sweep(40), START + 10, 20), {0: 2**32 - 1}))
        self.assertEqual(windows(output), [(0, 40, 1)])

    def test_wild_stamps_do_not_stretch_the_whole_run(self):
        packets = restamped(timed(sweep(40), START + 10, 20), dict(zip((0, 15, 25, 39), WILD_STAMPS)))
        output = self.replay(packets, "--window", "all")
        self.assertEqual((windows(output), scans(output)), ([(10, 40, 4)], [(10, 30, 40)]))

    def test_a_lasting_step_back_starts_afresh_with_a_warning(self):
        packets = timed(sweep(30), START + 2 * HOUR) + timed(sweep(40), START + HOUR)
        output = self.replay(packets, "--window", "5m,24h,all")
        self.assertEqual(windows(output, "5m"), [(2 * HOUR, 30, 0), (HOUR, 40, 0)])
        self.assertEqual([packets for _, packets, _ in windows(output, "24h")], [30, 40])
        self.assertEqual(windows(output, "all"), [(HOUR, 70, 0)])
        self.assertEqual(output.stderr.count("steps back by 3600 s"), 1)

    def test_a_clock_that_keeps_stepping_back_does_not_flood_the_log(self):
        packets = [packet for hour in range(50, 0, -1) for packet in timed(sweep(10), START + hour * HOUR)]
        output = self.replay(packets)
        self.assertEqual(windows(output), [(hour * HOUR, 10, 0) for hour in range(50, 0, -1)])
        self.assertIn(output.stderr.count("steps back"), range(1, 10))

    def test_random_stamps_lose_no_packet(self):
        rng = random.Random(1)
        output = self.replay([(rng.randrange(2**32), frame) for frame in sweep(1000)], "--window", "5m,all")
        self.assertEqual(sum(packets for _, packets, _ in windows(output, "5m")), 1000)
        self.assertEqual([packets for _, packets, _ in windows(output, "all")], [1000])

    def test_the_last_possible_stamp_is_one_like_any_other(self):
        packets = [(START * 10**6, frame) for frame in sweep(30)] + [(2**64 - 1, frame) for frame in sweep(40)]
        for lengths in ("5m", "all", "5m,3650d"):
            with self.subTest(lengths=lengths):
                output = replay(self.write("end.pcapng", pcapng(packets)), "--window", lengths, timeout=20)
                self.assertEqual(output.total("packets"), 70 * len(lengths.split(",")))


class Lengths(TimeCase):
    def test_a_slow_scan_shows_only_in_windows_long_enough(self):
        output = self.replay(timed(sweep(72), START, 6 * HOUR), "--window", "5m,1h,3h,24h")
        self.assertEqual(scans(output), [(0, 3 * HOUR, 36), (3 * HOUR, 6 * HOUR, 36), (0, DAY, 72)])

    def test_lengths_at_once_report_what_each_does_alone(self):
        rng = random.Random(2)
        frames = [tcp(f"198.51.{rng.randrange(4)}.7", f"10.0.0.{rng.randrange(200)}") for _ in range(3000)]
        packets = timed(frames[:2000], START + 17, 20 * MINUTE) + timed(frames[2000:], START + DAY, 11 * MINUTE)

        def records(lengths):
            found = self.replay(packets, "--window", lengths).records()
            return sorted(str({**record, "new": None}) for record in found)
        for lengths in ("1m,5m,1h", "2m,3m", "90s,7m,11m,all", "5m,all"):
            with self.subTest(lengths=lengths):
                self.assertEqual(records(lengths), sorted(sum(map(records, lengths.split(",")), [])))


class AcrossBlocks(TimeCase):
    """A frame's witnesses may lie in the next block, which another thread reads."""

    def test_the_clock_does_not_depend_on_blocks_or_threads(self):
        frames = sweep(400, payload=bytes(8000))
        per_block = BLOCK_BYTES // (16 + len(frames[0]))
        # The periods have no factor in common with the block, so each event meets every place near a block's end.
        wild = {position: WILD_STAMPS[position % 4] for position in range(10, len(frames), 11)}
        self.assertGreater(len(frames), 11 * per_block)
        starts = [(position // 23 * 5 % 7) * HOUR for position in range(len(frames))]
        packets = restamped([(START + start, frame) for start, frame in zip(starts, frames)], wild)
        small = [(when, frame[:54]) for when, frame in packets]

        expected = windows(self.replay(small, "--threads", 1))
        self.assertEqual([start for start, _, _ in expected], starts[::23])
        self.assertEqual(sum(late for _, _, late in expected), len(wild))
        path = self.write("large.pcap", pcap(packets))
        for threads in (1, 2, 5):
            with self.subTest(threads=threads):
                output = replay(path, *DARK, "--threads", threads, "--scanner-threshold", 5)
                self.assertEqual(windows(output), expected)
                self.assertEqual([peers for _, _, peers in scans(output)], [packets for _, packets, _ in expected])
        self.assertEqual(windows(replay("-", stdin=path.read_bytes())), expected)

    def test_witnesses_may_span_several_blocks(self):
        frames = [frame + bytes(100_000) for frame in sweep(40)]
        packets = restamped(timed(frames[:20]) + timed(frames[20:], START + YEAR), {0: 0, 12: 0, 37: 2**32 - 1})
        for threads in (1, 3):
            with self.subTest(threads=threads):
                output = self.replay(packets, "--threads", threads, "--scanner-threshold", 20)
                self.assertEqual(windows(output), [(0, 20, 2), (YEAR, 20, 1)])
                self.assertEqual([found["address"] for found in output.records("scanner")], [SCANNER] * 2)

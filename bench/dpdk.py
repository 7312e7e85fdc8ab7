"""One core's rate behind DPDK, and what follows from it for faster links."""
import functools
import math
import re
import time
from dataclasses import dataclass

from bench.network import host, monitor
from bench.setup import CORES, Bench, floors, millions, on_cores
from tools.pages import join, prose, table
from tools.programs import PAIRWATCH, records, require, total

SECONDS = 10  # Long beside the first second, in which memory is first touched.
SPARE_BUFFERS = 16384  # For the bursts in flight, beside those that hold the file.
BUFFER_BYTES, HEADROOM_BYTES = 256, 128  # Small, since the file's packets take one buffer each.
POOL_BYTES_EACH = 800  # A buffer with its headers and its share of the pool's rings.
WIRE_OVERHEAD_BYTES = 20  # The preamble, and the gap between frames.


@dataclass
class Setup:
    packets: int
    buffers: int
    memory_mib: int
    eal: list[str]


def set_up(bench: Bench) -> Setup:
    packets = min(bench.packets // 10, 1_000_000)
    buffers = packets + SPARE_BUFFERS
    memory_mib = 256 + buffers * POOL_BYTES_EACH // 2**20
    device = f"--vdev=net_pcap0,rx_pcap={bench.capture('uplink', packets)},infinite_rx=1"
    return Setup(packets, buffers, memory_mib,
                 ["--no-huge", "--no-pci", "--no-shconf", "--no-telemetry", "-m", str(memory_mib), device])


@dataclass
class Reception:
    rate: float
    floors: str = ""


@functools.cache
def receive_with_pairwatch(bench: Bench, cores: int) -> Reception:
    setup = set_up(bench)
    command = on_cores(cores, [PAIRWATCH, "live", "--dpdk", " ".join(["-l", str(CORES[0]), *setup.eal]),
                               "--dpdk-buffers", setup.buffers, "--dpdk-buffer-size", BUFFER_BYTES, "--threads", 1,
                               "--format", "json"])
    with host() as alone, monitor(alone.command(*command), "listening on", bench.scratch) as session:
        time.sleep(SECONDS)
    return Reception(total(records(session.stdout, "window"), "counted") / session.seconds, floors(session.stdout))


def testpmd_rate(bench: Bench) -> float:
    require(len(CORES) >= 2, "dpdk-testpmd needs two cores")
    setup = set_up(bench)
    command = ["stdbuf", "-oL", "dpdk-testpmd", "-l", f"{CORES[0]},{CORES[1]}", *setup.eal, "--", "--no-flush-rx",
               "--forward-mode=rxonly", f"--total-num-mbufs={setup.buffers}", "--stats-period=1",
               f"--mbuf-size={BUFFER_BYTES + HEADROOM_BYTES}"]
    with host() as alone, monitor(alone.command(*command), "Rx-pps", bench.scratch) as session:
        time.sleep(SECONDS)
    rates = [int(rate) for rate in re.findall(r"Rx-pps:\s*(\d+)", session.stdout)][1:]  # The first is always 0.
    require(rates, f"dpdk-testpmd printed no rate:\n{session.stdout}")
    return sum(rates) / len(rates)


def line_rate(gigabits: int, frame_bytes: int) -> float:
    return gigabits * 1e9 / 8 / (frame_bytes + WIRE_OVERHEAD_BYTES)


def dpdk(bench: Bench) -> str:
    setup = set_up(bench)
    testpmd = Reception(testpmd_rate(bench))
    receivers = {"`pairwatch live --dpdk`, all on one core": receive_with_pairwatch(bench, 1),
                 "`pairwatch live --dpdk`, merging on a second core": receive_with_pairwatch(bench, 2),
                 "`dpdk-testpmd`, `rxonly`": testpmd}
    return join(
        prose(f"""**On a virtual device.** `net_pcap` with `infinite_rx=1` loads {setup.packets:,} packets of `uplink`
              and copies them out in a loop, for {SECONDS} seconds. The pool has {setup.buffers:,} buffers of
              {BUFFER_BYTES} bytes, in {setup.memory_mib:,} MiB with `--no-huge`. pairwatch has one capture thread.
              testpmd has one core that takes packets and frees them unread."""),
        table(["receiver", "million packets a second", "against testpmd", "floors"],
              ([name, millions(r.rate), f"{r.rate / testpmd.rate:.2f}", r.floors] for name, r in receivers.items())))


def faster_links(bench: Bench) -> str:
    rate = receive_with_pairwatch(bench, 1).rate
    loads = {size: line_rate(100, size) for size in (64, 128, 512, 1518)}
    return join(
        prose(f"""**Worked out, not measured.** The table divides the packet rate of a full 100 Gbit/s link by what one
              core took behind DPDK, {millions(rate)} million packets a second. A frame takes {WIRE_OVERHEAD_BYTES}
              more bytes on the wire than its size."""),
        table(["frame bytes", "million packets a second", "ns between packets", "cores", "cores, each half idle"],
              ([f"{size:,}", millions(load), f"{1e9 / load:.1f}", math.ceil(load / rate), math.ceil(2 * load / rate)]
               for size, load in loads.items()), text_columns=0),
        prose("""This assumes that the card spreads packets evenly over its queues, that its driver costs no more than
              `net_pcap`'s copy, and that cores do not slow each other through the memory that they share. Traffic
              with more distinct pairs misses the cache more often. The card needs 16 lanes of PCIe 3.0, or the
              equal, and must itself be able to deliver that many packets."""))

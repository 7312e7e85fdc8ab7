"""What every section of the benchmark works with: the workloads, their true counts, and a stopwatch."""
import os
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Sequence

from tools.programs import GENERATE, PAIRWATCH, Command, Truth, count_exactly, records, require, run, save, total

CORES = sorted(os.sched_getaffinity(0))
THRESHOLD = 100
LEAST_KNOWN_PEERS = 10  # The truth leaves out the millions of addresses below this.
DARK_IPV4 = ("--dark", "10.0.0.0/8")


@dataclass(frozen=True)
class Workload:
    summary: str
    options: tuple[str, ...]  # As its user would run it.


WORKLOADS = {
    "uplink": Workload("Both directions of a site's link: TCP, QUIC and DNS of 16,000 clients and 32 servers, some on "
                       "IPv6, with background scans and 60 planted attacks.", ()),
    "telescope": Workload("Scans and backscatter into a dark /8.", DARK_IPV4),
    "backbone": Workload("One direction of a million flows, much repeated.", ()),
    "flood": Workload("A spoofed flood on 4 addresses, hiding slow scanners.", DARK_IPV4),
    "carpet": Workload("The same on 4,096 addresses.", DARK_IPV4),
    "ipv6": Workload("Scans into a dark /32; half the scanners rotate through a /64.", ("--dark", "2001:db8::/32")),
}


@dataclass(order=True)
class Timing:
    seconds: float
    resident_mib: float


@dataclass(eq=False)
class Bench:
    packets: int
    rounds: int
    scratch: Path
    docs: Path
    truths: dict[Path, Truth] = field(default_factory=dict)

    def capture(self, kind: str, packets: int = 0, suffix: str = "pcap") -> Path:
        path = self.scratch / f"{kind}-{packets or self.packets}.{suffix}"
        if not path.exists():
            layout = ["--pcapng"] if suffix == "pcapng" else []
            save(path, [GENERATE, kind, "--packets", packets or self.packets, *layout])
            with path.open("rb") as file:
                os.fsync(file.fileno())  # Or the kernel would write it out during a timed run.
        return path

    def truth(self, capture: Path) -> Truth:
        if capture not in self.truths:
            self.truths[capture] = count_exactly(capture, LEAST_KNOWN_PEERS)
        return self.truths[capture]

    def replay(self, kind: str, *options: object, capture: Path | None = None, threads: int = 1) -> Command:
        """A command to time, held to as many cores as it has threads. One run shows that it counts every packet."""
        capture = capture or self.capture(kind)
        command = on_cores(threads, replay_command(kind, capture, *options, threads=threads))
        require_all_counted(kind, run(command), self.packets)
        return command

    def time_once(self, command: Command) -> Timing:
        # A child of this process would start with Python's resident size as its peak; one of time(1) does not.
        peak_kib = self.scratch / "resident"
        began = time.perf_counter()
        run(["time", "-f", "%M", "-o", peak_kib, *command], subprocess.DEVNULL)
        return Timing(time.perf_counter() - began, int(peak_kib.read_text()) / 1024)

    def race(self, commands: Sequence[Command]) -> list[Timing]:
        """The best run of each command. They run by turns, so that noise hits them alike."""
        rounds = [[self.time_once(command) for command in commands] for _ in range(self.rounds)]
        return [min(runs) for runs in zip(*rounds)]


def replay_command(kind: str, capture: Path | str, *options: object, threads: int = 1) -> Command:
    return [PAIRWATCH, "replay", capture, *WORKLOADS[kind].options, "--threads", threads, "--format", "json", *options]


def require_all_counted(kind: str, output: str, packets: int) -> None:
    counted = total(records(output, "window"), "counted")
    require(counted == packets, f"{kind}: {counted} of {packets} packets were counted")


def floors(output: str) -> str:
    """The highest of any window, for sources and for destinations."""
    windows = records(output, "window")
    return " / ".join(f"{max(window[field] for window in windows):,}" for field in ("scanner_floor", "hot_floor"))


def on_cores(count: int, command: Command) -> Command:
    return ["taskset", "-c", ",".join(map(str, CORES[:count])), *command]


def ns_each(seconds: float, packets: int) -> float:
    return seconds / packets * 1e9


def millions(number: float) -> str:
    return f"{number / 1e6:,.2f}"

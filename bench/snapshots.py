"""How large snapshots are, how fast they merge, and what that means for a fleet."""
import shutil
from dataclasses import dataclass
from pathlib import Path

from bench.setup import WORKLOADS, Bench, on_cores, replay_command, require_all_counted
from tools.pages import join, prose, table
from tools.programs import GENERATE, PAIRWATCH, Command, run, save

WINDOW_SECONDS, DAY_SECONDS = 300, 86400
FLEET_SENSORS = 1000
SENSORS_MEASURED = 10


@dataclass
class Cost:
    """Of one snapshot."""
    size_bytes: float
    merge_seconds: float


def checked_merge(folder: Path, packets: int) -> Command:
    command = on_cores(1, [PAIRWATCH, "merge", folder, "--format", "json"])
    require_all_counted(f"merge of {folder.name}", run(command), packets)
    return command


def size_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.iterdir())


def workload_row(bench: Bench, kind: str) -> list[str]:
    folder = bench.scratch / "snapshots"
    keep = bench.replay(kind, "--snapshot-dir", folder)
    plain, keeping, merging = bench.race([bench.replay(kind), keep, checked_merge(folder, bench.packets)])
    size = size_bytes(folder)
    shutil.rmtree(folder)
    return [f"`{kind}`", f"{size / 1e6:,.1f}", f"{size / bench.packets:.1f}",
            *(f"{timing.seconds:.2f}" for timing in (plain, keeping, merging))]


def sensor_cost(bench: Bench, packets: int) -> Cost:
    folder, part = bench.scratch / "fleet", bench.scratch / "part.pcap"
    for sensor in range(SENSORS_MEASURED):
        save(part, [GENERATE, "telescope", "--packets", packets, "--seed", sensor + 1])
        run(replay_command("telescope", part, "--snapshot-dir", folder, "--sensor", f"site{sensor}"))
    timing, = bench.race([checked_merge(folder, packets * SENSORS_MEASURED)])
    cost = Cost(size_bytes(folder) / SENSORS_MEASURED, timing.seconds / SENSORS_MEASURED)
    shutil.rmtree(folder)
    return cost


def fleet_row(packets: int, cost: Cost) -> list[str]:
    bytes_per_second = cost.size_bytes * FLEET_SENSORS / WINDOW_SECONDS
    return [f"{packets:,}", f"{cost.size_bytes / 1e3:,.0f}", f"{1 / cost.merge_seconds:,.0f}",
            f"{8 * bytes_per_second / 1e6:,.1f}", f"{bytes_per_second * DAY_SECONDS / 1e9:,.0f}",
            f"{cost.merge_seconds * FLEET_SENSORS / WINDOW_SECONDS:.1%}"]


def snapshots(bench: Bench) -> str:
    sizes = [bench.packets // divisor for divisor in (1000, 100, 10)]
    return join(
        prose("""The snapshot of each workload's one window, on one core with the default memory. Keeping includes
              the wait for the disk; merging includes the checks and the detection."""),
        table(["workload", "MB", "bytes a packet", "replay, s", "with `--snapshot-dir`, s", "`merge`, s"],
              (workload_row(bench, kind) for kind in WORKLOADS)),
        prose(f"""For a fleet, {SENSORS_MEASURED} sensors each see a `telescope` of their own, and one core merges
              their window. The last three columns are that, multiplied up to {FLEET_SENSORS:,} sensors with
              five-minute windows. So many would fill the default `--memory`, and merging is slower once it is
              full."""),
        table(["packets a window", "kB a snapshot", "merged a second", "Mbit/s", "GB a day", "of one core"],
              (fleet_row(size, sensor_cost(bench, size)) for size in sizes), text_columns=0))

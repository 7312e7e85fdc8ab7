"""What happens with more threads, with more input, and over many windows."""
import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Iterator

from bench.setup import (CORES, DARK_IPV4, WORKLOADS, Bench, floors, millions, ns_each, on_cores, replay_command,
                         require_all_counted)
from tools.pages import join, panels, prose, save_plot, table
from tools.programs import GENERATE, PAIRWATCH, Command, require, run, words

N_WINDOWS = 1000


def on_two_cores_at_once(command: Command) -> Command:
    script = f'taskset -c {CORES[0]} "$@" & taskset -c {CORES[1]} "$@" && wait $!'
    return ["sh", "-c", script, "sh", *command]


def threads(bench: Bench) -> str:
    require(len(CORES) >= 2, "this needs two cores")
    counts = sorted({len(CORES), *(2**i for i in range(len(CORES).bit_length()))})
    rows = []
    for kind in WORKLOADS:
        *timings, separate = bench.race([*(bench.replay(kind, threads=count) for count in counts),
                                         on_two_cores_at_once(replay_command(kind, bench.capture(kind)))])
        rates = [bench.packets / timing.seconds for timing in timings]
        separate_rate = 2 * bench.packets / separate.seconds
        rows.append([f"`{kind}`", *map(millions, rates), millions(separate_rate), f"{rates[1] / separate_rate:.2f}"])
    return join(
        prose("""Million packets a second by `--threads`, on as many cores, with the merge and the output included.
              Two separate runs at once, of one thread each, show what this host's two cores can give."""),
        table(["workload", *counts, "two separate runs", "two threads, as a share of that"], rows))


@dataclass
class PipedRun:
    user_seconds: float
    resident_mib: float
    floors: str


def replay_from_pipe(bench: Bench, packets: int) -> PipedRun:
    usage = bench.scratch / "usage"
    replay = ["time", "-f", "%U %M", "-o", usage, *on_cores(1, replay_command("uplink", "-"))]
    source = f"taskset -c {CORES[-1]} {GENERATE} uplink --packets {packets}"
    output = run(["sh", "-c", f'{source} | "$@"', "sh", *replay])
    require_all_counted("uplink", output, packets)
    seconds, peak_kib = map(float, usage.read_text().split())
    return PipedRun(seconds, peak_kib / 1024, floors(output))


def input_size(bench: Bench) -> str:
    runs = {packets: [replay_from_pipe(bench, packets) for _ in range(n_runs)]
            for packets, n_runs in ((bench.packets, bench.rounds), (10 * bench.packets, 1))}
    costs = {packets: ns_each(mean(r.user_seconds for r in runs[packets]), packets) for packets in runs}
    require(costs[bench.packets], "the replay was too short to time; give more --packets")
    return join(
        prose(f"""`uplink` with ten times the packets in the same window, on one core with the default memory. Both
              sizes come through a pipe, so the time is CPU time in user mode, which leaves the pipe out: the mean of
              {bench.rounds} runs for the smaller, and one run for the larger."""),
        table(["packets", "floors", "resident MiB", "ns a packet", "against the first"],
              ([f"{packets:,}", first.floors, f"{first.resident_mib:.0f}", f"{costs[packets]:.1f}",
                f"{costs[packets] / costs[bench.packets]:.2f}"] for packets, (first, *_) in runs.items()),
              text_columns=0))


def resident_mib(pid: int) -> float:
    size = re.search(r"VmRSS:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(size[1]) / 1024 if size else 0


def resident_by_window(packets_each: int, memory: str) -> Iterator[float]:
    seconds = 2 * N_WINDOWS  # The flood goes on past the last window that is measured.
    flood = [GENERATE, "flood", "--seconds", seconds, "--packets", seconds * packets_each]
    watch = [PAIRWATCH, "replay", "-", *DARK_IPV4, "--window", "1s", "--memory", memory, "--format", "json"]
    with subprocess.Popen(words(flood), stdout=subprocess.PIPE) as source, \
            subprocess.Popen(words(watch), stdin=source.stdout, stdout=subprocess.PIPE) as monitor:
        try:
            windows = (line for line in monitor.stdout or () if json.loads(line)["type"] == "window")
            for _ in zip(range(N_WINDOWS), windows):
                yield resident_mib(monitor.pid)
        finally:
            monitor.kill()
            source.kill()


def many_windows(bench: Bench) -> str:
    packets_each = bench.packets // 100
    series = {memory: list(resident_by_window(packets_each, memory)) for memory in ("256M", "4M")}
    require(all(len(sizes) == N_WINDOWS and all(sizes) for sizes in series.values()), "the replay ended early")
    figure, (axes,) = panels(1)
    for memory, sizes in series.items():
        axes.plot(range(1, N_WINDOWS + 1), sizes, label=f"--memory {memory}")
    axes.set(xlabel="window", ylabel="resident MiB", ylim=(0, 1.3 * max(max(sizes) for sizes in series.values())))
    axes.legend()
    marks = (10, 100, N_WINDOWS)
    return join(
        prose(f"""Resident MiB over {N_WINDOWS:,} windows of one second, each with {packets_each:,} packets of `flood`,
              nearly all from new sources. They are replayed from a pipe, with the default threads."""),
        table(["`--memory`", *(f"at window {mark:,}" for mark in marks), "most"],
              ([memory, *(f"{sizes[mark - 1]:.1f}" for mark in marks), f"{max(sizes):.1f}"]
               for memory, sizes in series.items())),
        save_plot(figure, bench.docs, "windows", "Resident memory, window by window"))

"""What happens with more threads, with more input, and over many windows."""
import json
import re
import subprocess
from pathlib import Path
from typing import Iterator

from bench.setup import CORES, DARK_IPV4, WORKLOADS, Bench, millions, ns_each
from tools.pages import join, panels, prose, save_plot, table
from tools.programs import GENERATE, PAIRWATCH, require, words

N_WINDOWS = 1000


def threads(bench: Bench) -> str:
    counts = sorted({len(CORES), *(2**i for i in range(len(CORES).bit_length()))})
    rows = []
    for kind in WORKLOADS:
        timings = bench.race([bench.replay(kind, threads=count) for count in counts])
        rows.append([f"`{kind}`", *(f"{millions(bench.packets / t.seconds)} ({timings[0].seconds / t.seconds:.2f}×)"
                                    for t in timings)])
    return join(
        prose("Million packets a second by `--threads`, on as many cores, with the merge and the output included."),
        table(["workload", *counts], rows))


def input_size(bench: Bench) -> str:
    many, rounds, rows = bench.packets * 10, min(bench.rounds, 3), []
    for kind in WORKLOADS:
        usual, *longer = bench.race([bench.replay(kind), bench.replay(kind, packets=many),
                                     bench.replay(kind, "--window", "30s", packets=many)], rounds)
        bench.capture(kind, many).unlink()
        cost = ns_each(usual.seconds, bench.packets)
        rows.append([f"`{kind}`", f"{cost:.1f}", *(f"{ns_each(t.seconds, many) / cost:.2f}" for t in longer),
                     f"{longer[0].resident_mib:.0f}"])
    return join(
        prose(f"""Time for each of {many:,} packets against that for each of {bench.packets:,}: on one core, with the
              default memory, and the best of {rounds} runs. The five minutes stay the same, so one window holds them
              all, fills the memory and has more findings. With `--window 30s`, ten windows share them."""),
        table(["workload", "ns a packet", "ten times as many, in one window", "in ten windows",
               "resident MiB, in one window"], rows))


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

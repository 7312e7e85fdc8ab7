"""Measures pairwatch and writes performance.md with its plots. Run it on a quiet machine, as root."""
import argparse
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Callable

from bench import accuracy, dpdk, flows, live, memory, scaling, snapshots, speed, work
from bench.setup import CORES, WORKLOADS, Bench
from tools.pages import join, prose, table
from tools.programs import PAIRWATCH, Failure, run

SECTIONS: dict[str, tuple[str, Callable[[Bench], str]]] = {
    "speed": ("One core", speed.one_core),
    "work": ("Instructions and cache misses", work.work),
    "threads": ("More threads", scaling.threads),
    "input": ("More input", scaling.input_size),
    "memory": ("Memory for ordinary traffic", memory.memory),
    "accuracy": ("Accuracy against memory", accuracy.accuracy),
    "windows": ("Memory over time", scaling.many_windows),
    "snapshots": ("Snapshots", snapshots.snapshots),
    "tools": ("Beside other tools", speed.other_tools),
    "formats": ("pcapng and gzip", speed.formats),
    "isa": ("Instruction sets", speed.instruction_sets),
    "live": ("Live capture", live.live),
    "flows": ("Flow exports", flows.flows),
    "dpdk": ("DPDK", dpdk.dpdk),
    "100g": ("What 100 Gbit/s needs", dpdk.faster_links),
}
LEAST_PACKETS = 100_000
SCRATCH_BYTES_A_PACKET = 800  # All the workloads, in all their forms.


def machine() -> str:
    cpu = dict(re.findall(r"(?m)^\s*([^:\n]+): +(.*)", run(["env", "LC_ALL=C", "lscpu"])))
    kind = "A virtual machine" if "hypervisor" in cpu.get("Flags", "") else "A machine"
    # A hypervisor may give only the brand as the name. The family and the model still say which processor it is.
    labels = {"CPU family": "family", "Model": "model", "L2 cache": "L2", "L3 cache": "L3"}
    details = "".join(f", {label} {cpu[key].partition(' (')[0]}" for key, label in labels.items() if key in cpu)
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    system, kernel = platform.freedesktop_os_release()["PRETTY_NAME"], ".".join(platform.release().split(".")[:2])
    return (f"{kind} with {len(CORES)} cores ({cpu['Model name']}{details}) and {memory_gib:.0f} GiB runs {system} "
            f"on Linux {kernel}.")


def introduction(bench: Bench) -> str:
    versions = (run([program, "--version"]).splitlines()[0] for program in (PAIRWATCH, "tcpdump"))
    return join(
        "# Performance",
        prose("`./dev bench` measures all of this and writes this page; `./dev bench SECTION` renews one section."),
        prose(f"{machine()} The programs are {' and '.join(versions)}; the other tools are this system's packages."),
        prose(f"""A workload is five minutes of synthetic traffic from `tools/generate`: {bench.packets:,} packets,
              headers only, in a pcap file in the page cache. A time is by the wall clock, from start to exit, and the
              best of {bench.rounds} runs unless it says otherwise. Commands that are compared ran by turns, held to
              their cores by `taskset`. No network card took part."""),
        prose("""The command is `pairwatch replay --threads 1 --format json`, with `--dark` where the workload has dark
              space, and all else at its default unless a section says otherwise. Floors are `scanner_floor` /
              `hot_floor`: the most peers that an address may have lost to full memory."""),
        table(["workload", "traffic"], ([f"`{name}`", w.summary] for name, w in WORKLOADS.items()), text_columns=2))


def sections_to_keep(page: Path, opening: str) -> dict[str, str]:
    """The page's sections by title, if they were measured in the way that its new opening describes."""
    old_opening, *parts = re.split(r"\n\n## (.*)\n\n", page.read_text().rstrip() if page.exists() else "")
    return dict(zip(parts[::2], parts[1::2])) if old_opening == opening else {}


def measure(bench: Bench, names: list[str]) -> bool:
    """Writes the page after each section. One that fails is left out, and the others still run."""
    page, opening = bench.docs / "performance.md", introduction(bench)
    bodies, all_passed = sections_to_keep(page, opening), True
    for name in names:
        title, section = SECTIONS[name]
        print(f"## {title}\n", flush=True)
        began = time.monotonic()
        try:
            bodies[title] = section(bench)
            print(bodies[title], end="\n\n", flush=True)
            print(f"bench: {name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
        except Failure as failure:
            print(f"bench: {name}: {failure}", file=sys.stderr)
            bodies.pop(title, None)
            all_passed = False
        in_order = (f"## {heading}\n\n{bodies[heading]}" for heading, _ in SECTIONS.values() if heading in bodies)
        page.write_text(join(opening, *in_order) + "\n")
    return all_passed


def main() -> int:
    parser = argparse.ArgumentParser("./dev bench", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; by default all")
    parser.add_argument("--packets", type=int, default=10_000_000, help="in a workload (default: %(default)s)")
    parser.add_argument("--rounds", type=int, default=5, help="of each timed command (default: %(default)s)")
    parser.add_argument("--docs", type=Path, default=Path("docs"), help="folder to write to (default: %(default)s)")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    if options.packets < LEAST_PACKETS or options.rounds < 1:
        parser.error(f"give at least {LEAST_PACKETS} packets and one round")
    if shutil.disk_usage(tempfile.gettempdir()).free < (needed := options.packets * SCRATCH_BYTES_A_PACKET):
        parser.error(f"the workloads need {needed / 1e9:.1f} GB in {tempfile.gettempdir()}; set TMPDIR or --packets")

    os.environ["PATH"] += ":/usr/sbin:/sbin"
    options.docs.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="pairwatch-bench-") as scratch:
        bench = Bench(options.packets, options.rounds, Path(scratch), options.docs)
        return 0 if measure(bench, options.sections or list(SECTIONS)) else 1


if __name__ == "__main__":
    sys.exit(main())

"""Time for each packet of a capture file: beside other tools, by file format, and by instruction set."""
import shutil
import subprocess
from pathlib import Path
from typing import Callable

from bench.setup import CORES, THRESHOLD, WORKLOADS, Bench, Timing, millions, ns_each, on_cores
from tools.pages import join, panels, prose, save_plot, table
from tools.programs import EXACT, PAIRWATCH, Command, require, run, save, words

# Both pipelines print one line for each distinct pair, with the source first, and end like this.
COUNT_SCANNERS = f"awk '++peers[$1] == {THRESHOLD} {{ n++ }} END {{ print n + 0 }}' > \"$3\""
TSHARK = 'tshark -n -r "$1" --disable-protocol tcp --disable-protocol udp -T fields -e ip.src -e ip.dst | sort -u'
NFDUMP = 'nfpcapd -r "$1" -w "$2" >&2 && nfdump -R "$2" -A srcip,dstip -q -o "fmt:%sa %da"'


def tcpdump(capture: Path) -> Command:
    return on_cores(1, ["tcpdump", "--count", "-r", capture])


def one_core(bench: Bench) -> str:
    rows = []
    for kind in WORKLOADS:
        ours, theirs = bench.race([bench.replay(kind), tcpdump(bench.capture(kind))])
        rows.append([f"`{kind}`", millions(bench.packets / ours.seconds), f"{ns_each(ours.seconds, bench.packets):.1f}",
                     f"{ns_each(theirs.seconds, bench.packets):.1f}", f"{ours.seconds / theirs.seconds:.2f}",
                     f"{ours.resident_mib:.0f}"])
    return join(
        prose("""With every finding on, beside `tcpdump --count`, which reads each packet and does nothing with it. The
              ratio varies with the processor and its memory."""),
        table(["workload", "million packets a second", "ns a packet", "tcpdump, ns a packet", "time against tcpdump",
               "resident MiB"], rows))


def time_pipeline(bench: Bench, pairs: str, capture: Path) -> Timing:
    """Times a shell pipeline, and checks that it found as many scanners as there are."""
    flows, answer = bench.scratch / "flows", bench.scratch / "scanners"
    flows.mkdir()
    script = f"export LC_ALL=C; {pairs} | {COUNT_SCANNERS}"
    timing = bench.time_once(on_cores(1, ["sh", "-c", script, "sh", capture, flows, answer]))
    shutil.rmtree(flows)
    found, true = int(answer.read_text()), len(bench.truth(capture).reaching("scanner", THRESHOLD))
    require(found == true, f"`{pairs}` found {found} scanners, not {true}")
    return timing


def other_tools(bench: Bench) -> str:
    ours, counting = bench.race([bench.replay("telescope"), tcpdump(bench.capture("telescope"))])
    slow_tools: list[tuple[str, int, Callable[[Path], Timing]]] = [
        ("exact counter", bench.packets, lambda path: bench.time_once(on_cores(1, [EXACT, path, THRESHOLD]))),
        ("nfpcapd and nfdump", bench.packets // 5, lambda path: time_pipeline(bench, NFDUMP, path)),
        ("tshark pipeline", bench.packets // 10, lambda path: time_pipeline(bench, TSHARK, path))]
    results = [("pairwatch", bench.packets, ours), ("tcpdump --count", bench.packets, counting),
               *((name, n, measure(bench.capture("telescope", n))) for name, n, measure in slow_tools)]
    costs = {name: ns_each(timing.seconds, packets) for name, packets, timing in results}

    figure, (axes,) = panels(1)
    bars = axes.barh(list(costs), list(costs.values()), log=True, color=["C0"] + ["C7"] * (len(costs) - 1))
    axes.bar_label(bars, [f"{cost:,.0f}" for cost in costs.values()], padding=3)
    axes.set(xlabel="ns a packet on one core (logarithmic)", xlim=(1, 3 * max(costs.values())))
    axes.invert_yaxis()
    return join(
        prose("""Finding the scanners of `telescope` on one core. The exact counter is `tools/exact.c`: libpcap, and
              hash tables without limit. The last three ran once each, and the last two on fewer packets, so compare
              the time for each packet. Resident memory is that of a pipeline's largest process."""),
        table(["tool", "packets", "ns a packet", "time against pairwatch", "resident MiB"],
              ([name, f"{packets:,}", f"{costs[name]:,.1f}", f"{costs[name] / costs['pairwatch']:,.1f}",
                f"{timing.resident_mib:,.0f}"] for name, packets, timing in results)),
        save_plot(figure, bench.docs, "tools", "Time for each packet, by tool"),
        prose("The pipelines list the distinct pairs as follows; awk then counts them for each source."),
        f"```sh\n{NFDUMP}\n{TSHARK}\n```")


def formats(bench: Bench) -> str:
    plain = bench.capture("telescope")
    packed = save(plain.with_suffix(".pcap.gz"), ["gzip", "-1c", plain])
    threads = min(2, len(CORES))
    pcap, pcapng, gzip_alone, gzip_one, gzip_more = bench.race([
        bench.replay("telescope"), bench.replay("telescope", capture=bench.capture("telescope", suffix="pcapng")),
        on_cores(1, ["gzip", "-dc", packed]), bench.replay("telescope", capture=packed),
        bench.replay("telescope", capture=packed, threads=threads)])
    rows = [("pcapng", "pcap", 1, pcapng, pcap), ("pcap.gz", "`gzip -dc` alone", 1, gzip_one, gzip_alone),
            ("pcap.gz", "`gzip -dc` alone", threads, gzip_more, gzip_alone)]
    return join(
        prose("`telescope` as pcapng, and packed by `gzip -1`."),
        table(["input", "beside", "cores", "ns a packet", "beside it, ns a packet", "ratio"],
              ([name, other, cores, f"{ns_each(ours.seconds, bench.packets):.1f}",
                f"{ns_each(theirs.seconds, bench.packets):.1f}", f"{ours.seconds / theirs.seconds:.2f}"]
               for name, other, cores, ours, theirs in rows), text_columns=2))


def cpu_has(instruction_set: str, capture: Path) -> bool:
    trial = [PAIRWATCH, "replay", capture, "--instruction-set", instruction_set]
    return subprocess.run(words(trial), capture_output=True).returncode == 0


def instruction_sets(bench: Bench) -> str:
    wider = [name for name in ("avx2", "avx512") if cpu_has(name, bench.capture("telescope", 100))]
    rows = []
    for kind in WORKLOADS:
        commands = [bench.replay(kind, "--instruction-set", name) for name in ("baseline", *wider)]
        require(len({run(command) for command in commands}) == 1, f"{kind}: the instruction sets print different bytes")
        baseline, *others = (ns_each(timing.seconds, bench.packets) for timing in bench.race(commands))
        rows.append([f"`{kind}`", f"{baseline:.1f}", *(f"{cost:.1f} ({baseline / cost:.2f}×)" for cost in others)])
    return join(
        prose("""Nanoseconds a packet on one core with each `--instruction-set` that this CPU has, and the speed
              against the baseline. On each workload they all printed the same bytes."""),
        table(["workload", "baseline", *wider], rows))

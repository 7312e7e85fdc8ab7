"""How right the findings are, against the exact counter, as memory shrinks."""
from dataclasses import dataclass

from bench.setup import LEAST_KNOWN_PEERS, THRESHOLD, WORKLOADS, Bench
from tools.pages import draw_curves, join, panels, prose, save_plot, table
from tools.programs import KINDS, PAIRWATCH, Record, Truth, records, run

MEMORY_MIB = (4, 8, 16, 32, 64, 256)
EVERY_PACKET = ("--count", "all", "--scanner-threshold", THRESHOLD, "--hot-threshold", THRESHOLD, "--threads", 1)


@dataclass
class Score:
    f1: dict[str, float]
    coverage: float


def f1(found: set[str], wanted: set[str]) -> float:
    return 2 * len(found & wanted) / (len(found) + len(wanted)) if found or wanted else 1


def holds_truth(finding: Record, truth: Truth) -> bool:
    peers = truth.peers[finding["type"]].get(finding["address"])
    return peers is not None and finding["peers_min"] <= peers <= finding["peers_max"]


def score(bench: Bench, workload: str, memory_mib: int) -> Score:
    capture = bench.capture(workload)
    truth = bench.truth(capture)
    output = run([PAIRWATCH, "replay", capture, *EVERY_PACKET, "--memory", f"{memory_mib}M", "--format", "json"])
    findings = {kind: records(output, kind) for kind in KINDS}
    held = [holds_truth(finding, truth) for kind in KINDS for finding in findings[kind]]
    return Score({kind: f1({r["address"] for r in findings[kind]}, truth.reaching(kind, THRESHOLD)) for kind in KINDS},
                 sum(held) / len(held) if held else 1)


def workload_table(bench: Bench) -> str:
    truths = {name: bench.truth(bench.capture(name)) for name in WORKLOADS}
    return table(["workload", "sources", "destinations", "pairs", "scanners", "hot addresses"],
                 ([f"`{name}`", f"{truth.sources:,}", f"{truth.destinations:,}", f"{truth.pairs:,}",
                   *(f"{len(truth.reaching(kind, THRESHOLD)):,}" for kind in KINDS)] for name, truth in truths.items()))


def accuracy(bench: Bench) -> str:
    scores = {name: [score(bench, name, mib) for mib in MEMORY_MIB] for name in WORKLOADS}
    figure, both_axes = panels(2)
    for axes, kind, title in zip(both_axes, KINDS, ("scanners", "hot addresses")):
        draw_curves(axes, MEMORY_MIB, {name: [s.f1[kind] for s in row] for name, row in scores.items()},
                    title=title, xlabel="--memory, MiB", ylabel="F1")
    header = ["workload", *(f"{mib}M" for mib in MEMORY_MIB)]
    return join(
        prose(f"One thread, `--count all`, and both thresholds at {THRESHOLD}. The exact counter finds:"),
        workload_table(bench),
        prose("F1 of scanners and of hot addresses, by `--memory`. At 1, none is missed and none is wrong."),
        table(header, ([f"`{name}`", *(" / ".join(f"{s.f1[kind]:.3f}" for kind in KINDS) for s in row)]
                       for name, row in scores.items())),
        save_plot(figure, bench.docs, "accuracy", "F1 against memory"),
        prose(f"""The share of findings whose range, `peers_min` to `peers_max`, holds the true count. A finding with
              under {LEAST_KNOWN_PEERS} true peers counts as outside its range."""),
        table(header, ([f"`{name}`", *(f"{s.coverage:.2%}" for s in row)] for name, row in scores.items())))

"""Processor time for each flow record, beside the collectors that only store or add up."""
import csv
import re
import resource
import shutil
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from bench.network import START_SECONDS_MAX, host
from bench.setup import Bench, ns_each
from tools.pages import join, prose, table
from tools.programs import PAIRWATCH, SEND_FLOWS, Command, records, require, run, total, words

PORT, BUFFER_BYTES, N_SCANNERS = 2055, 8 << 20, 16
VERSIONS = {"NetFlow 5": 5, "NetFlow 9": 9, "IPFIX": 10}
ROUNDS_MAX = 3
NFACCTD_RECORDS = 1_500_000  # It loses those that do not fit the ring to its plugin.
DRAIN_SECONDS = 1  # For what nfacctd has read, but its plugin has not.


@dataclass
class Collector:
    name: str
    command: Command
    count: Callable[[str], int]  # The records that it took, from what it printed.
    records_max: int = 10**9


def pairwatch_count(printed: str) -> int:
    output = "\n".join(line for line in printed.splitlines() if line.startswith("{"))
    require(len(records(output, "scanner")) == N_SCANNERS, "pairwatch did not find exactly the scanners")
    return total(records(output, "window"), "flow_records")


def collectors(folder: Path, settings: Path) -> list[Collector]:
    def stored(_: str) -> int:
        return sum(map(int, re.findall(r"(?m)^Flows: (\d+)", run(["nfdump", "-R", folder, "-I"]))))

    def added_up(_: str) -> int:
        with (folder / "sums").open() as sums:
            return sum(int(row["FLOWS"]) for row in csv.DictReader(sums))
    settings.write_text(f"""nfacctd_ip: 127.0.0.1
nfacctd_port: {PORT}
nfacctd_pipe_size: {BUFFER_BYTES}
nfacctd_time_new: true
plugins: print
plugin_buffer_size: 102400
plugin_pipe_size: 409600000
aggregate: proto, flows
print_refresh_time: 86400
print_output: csv
print_output_file: {folder}/sums
""")
    ours = [PAIRWATCH, "live", "--flows", PORT, "--window", "all", "--format", "json", "--ring-size", 2 * BUFFER_BYTES]
    return [Collector("`pairwatch live --flows`", ours, pairwatch_count),
            Collector("`nfcapd`", ["nfcapd", "-b", "127.0.0.1", "-p", PORT, "-B", BUFFER_BYTES, "-w", folder], stored),
            Collector("`nfacctd`", ["nfacctd", "-f", settings], added_up, NFACCTD_RECORDS)]


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def trial(bench: Bench, collector: Collector, version: int, folder: Path) -> float:
    """Nanoseconds for each record, from the collector's start to its exit."""
    folder.mkdir()
    log = bench.scratch / "collector.log"
    with host() as machine, log.open("w") as out:
        machine.ip("link set lo up")
        with subprocess.Popen(words(machine.command(*collector.command)), stdout=out, stderr=out) as process:
            try:
                deadline = time.monotonic() + START_SECONDS_MAX
                while f":{PORT:04X} " not in Path(f"/proc/{machine.pid}/net/udp").read_text():
                    require(process.poll() is None and time.monotonic() < deadline,
                            f"it did not start:\n{log.read_text()}")
                    time.sleep(0.01)
                n_sent = int(run(machine.command(SEND_FLOWS, version, PORT, min(bench.packets, collector.records_max))))
                time.sleep(DRAIN_SECONDS)
                others_seconds = children_cpu_seconds()
                process.send_signal(signal.SIGINT)
                process.wait(START_SECONDS_MAX)
                seconds = children_cpu_seconds() - others_seconds
            finally:
                process.kill()
    n_taken = collector.count(log.read_text())
    shutil.rmtree(folder)
    require(n_taken == n_sent, f"{collector.name}: {n_sent} records were sent, but it took {n_taken}")
    return ns_each(seconds, n_sent)


def flows(bench: Bench) -> str:
    folder, n_rounds = bench.scratch / "flows", min(bench.rounds, ROUNDS_MAX)
    rivals, columns = collectors(folder, bench.scratch / "nfacctd.conf"), []
    for version in VERSIONS.values():
        rounds = [[trial(bench, rival, version, folder) for rival in rivals] for _ in range(n_rounds)]
        columns.append([min(runs) for runs in zip(*rounds)])
    rows = [[rival.name, *(f"{column[i]:.0f}" for column in columns)] for i, rival in enumerate(rivals)]
    rows += [[f"pairwatch against {rivals[i].name}", *(f"{column[0] / column[i]:.2f}" for column in columns)]
             for i in (1, 2)]
    return join(
        prose(f"""`tools/send_flows` sends each collector the same {bench.packets:,} records, 30 in a datagram, on
              loopback in a network namespace and as fast as the collector takes them. Nine in ten are conversations,
              and the rest are probes of {N_SCANNERS} scanners. pairwatch detects, and must find just those. nfcapd only
              writes the records to a file. pmacct's nfacctd only adds them up by protocol, and gets no more than the
              first {NFACCTD_RECORDS:,}. None may lose one. The figures are nanoseconds of processor time for each
              record, in the program and the kernel, from start to exit, and the best of {n_rounds} runs."""),
        table(["collector", *VERSIONS], rows))

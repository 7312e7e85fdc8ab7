"""How much memory ordinary traffic needs."""
from bench.setup import Bench, floors, replay_command, require_all_counted
from tools.pages import join, prose, table
from tools.programs import records, run

MEMORY_MIB = (4, 8, 16, 24, 48, 256)

# Those of tools/generate/uplink.c.
PLANTED = {"scanner": {f"198.18.{i}.1" for i in range(40)}, "port_scan": {f"198.19.{i}.1" for i in range(20)}}


def row(bench: Bench, memory_mib: int) -> list[str]:
    output = run(replay_command("uplink", bench.capture("uplink"), "--memory", f"{memory_mib}M"))
    require_all_counted("uplink", output, bench.packets)
    found = {kind: {finding["address"] for finding in records(output, kind)} for kind in PLANTED}
    return [f"{memory_mib}M", floors(output),
            *(f"{len(found[kind] & planted)} of {len(planted)}" for kind, planted in PLANTED.items())]


def memory(bench: Bench) -> str:
    return join(
        prose(f"""`uplink` on one thread, with its {bench.truth(bench.capture("uplink")).pairs:,} pairs in one window.
              Each planted attack has 200 probes."""),
        table(["`--memory`", "floors", "planted scanners found", "planted port scans found"],
              (row(bench, mib) for mib in MEMORY_MIB)))

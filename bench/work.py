"""Instructions and simulated cache misses for each packet, which say little about the host and much about the code."""
from bench.setup import WORKLOADS, Bench, replay_command, require_all_counted
from tools.pages import join, prose, table
from tools.programs import run

# As cachegrind takes them: bytes, ways, and bytes in a line. A cache whose lines are pages behaves as a TLB.
FIRST_LEVEL, SECOND_LEVEL, TLB = "32768,8,64", "1048576,8,64", "8388608,8,4096"


def events_each(bench: Bench, kind: str, packets: int, last_level: str) -> dict[str, float]:
    """Cachegrind's totals by name, divided by the packets."""
    profile = bench.scratch / "cachegrind"
    output = run(["valgrind", "--tool=cachegrind", "--cache-sim=yes", f"--I1={FIRST_LEVEL}", f"--D1={FIRST_LEVEL}",
                  f"--LL={last_level}", f"--cachegrind-out-file={profile}",
                  *replay_command(kind, bench.capture(kind, packets), "--seed", 1)])
    require_all_counted(kind, output, packets)
    lines = {words[0]: words[1:] for words in map(str.split, profile.read_text().splitlines()) if words}
    return {name: int(count) / packets for name, count in zip(lines["events:"], lines["summary:"])}


def work(bench: Bench) -> str:
    packets, rows = bench.packets // 5, []
    for kind in WORKLOADS:
        cache, tlb = (events_each(bench, kind, packets, last_level) for last_level in (SECOND_LEVEL, TLB))
        rows.append([f"`{kind}`", f"{cache['Ir']:,.0f}", f"{cache['D1mr'] + cache['D1mw']:.2f}",
                     f"{cache['DLmr'] + cache['DLmw']:.2f}", f"{tlb['DLmr'] + tlb['DLmw']:.3f}"])
    return join(
        prose(f"""These counts do not depend on the host's speed or caches. They are cachegrind's, for a whole replay
              of {packets:,} packets on one thread, divided by the packets. It simulates 32 KiB at the first level
              (`--D1={FIRST_LEVEL}`), 1 MiB at the second (`--LL={SECOND_LEVEL}`) and, in another run, a TLB of 2,048
              small pages (`--LL={TLB}`). Misses are those of data. It leaves out the kernel, prefetching and huge
              pages, and has AVX2 but no AVX-512."""),
        table(["workload", "instructions", "first-level misses", "second-level misses", "TLB misses"], rows))

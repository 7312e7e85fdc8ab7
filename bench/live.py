"""Loss at the highest rate that one sender reaches over a veth pair."""
import re
import time
from contextlib import contextmanager
from typing import Callable, Iterator

from bench.network import Host, Session, host, monitor
from bench.setup import Bench, millions, ns_each
from tools.pages import join, prose, table
from tools.programs import PAIRWATCH, SEND, Command, records, require, run, total

SOURCES, DESTINATIONS = "198.18.0.0/24", "198.19.0.0/16"  # Those of tools/send.c.
RING_MIB, SNAP_BYTES = 64, 192
DRAIN_SECONDS = 1.5  # tcpdump takes a part-filled block from its ring only after a second.


@contextmanager
def linked_hosts() -> Iterator[tuple[Host, Host]]:
    """A sender that holds the sources and a receiver that holds the destinations, with only the link between them.

    The frames bear another card's address, as on a mirror port, so the receiver's own stack passes them over.
    """
    with host() as sender, host() as receiver:
        sender.ip(f"link add name near type veth peer name far netns {receiver.pid}")
        for end, link, addresses in ((sender, "near", SOURCES), (receiver, "far", DESTINATIONS)):
            end.ip("link set lo up", f"route add local {addresses} dev lo", f"link set {link} addrgenmode none",
                   f"link set {link} up")
        sender.ip("neighbour add 198.19.0.1 lladdr 02:00:00:00:00:02 dev near",
                  "route add 198.19.0.1 dev near", f"route add {DESTINATIONS} via 198.19.0.1")
        yield sender, receiver


def pairwatch_counts(session: Session) -> tuple[int, int]:
    windows = records(session.stdout, "window")
    return total(windows, "counted"), total(windows, "dropped")


def tcpdump_counts(session: Session) -> tuple[int, int]:
    counts = {what: int(n) for n, what in re.findall(r"(\d+) packets? (captured|dropped by kernel)", session.stderr)}
    return counts["captured"], counts["dropped by kernel"]


def trial(bench: Bench, command: Command, counts_of: Callable[[Session], tuple[int, int]]) -> list[str]:
    with linked_hosts() as (sender, receiver), \
            monitor(receiver.command(*command), "listening on", bench.scratch) as session:
        sent, seconds = run(sender.command(SEND, bench.packets)).split()
        time.sleep(DRAIN_SECONDS)
    counted, dropped = counts_of(session)
    require(counted + dropped == int(sent), f"{command[0]}: {sent} sent, but {counted} counted and {dropped} dropped")
    return [millions(int(sent) / float(seconds)), f"{counted:,}", f"{dropped:,}",
            f"{ns_each(session.cpu_seconds, counted):.0f}"]


def live(bench: Bench) -> str:
    ours = [PAIRWATCH, "live", "-i", "far", "--dark", DESTINATIONS, "--ring-size", f"{RING_MIB}M",
            "--snap-length", SNAP_BYTES, "--format", "json", "--threads"]
    # Without -Z root, Debian's tcpdump would make its own user the owner of /dev/null.
    theirs = ["tcpdump", "-i", "far", "-Z", "root", "-B", RING_MIB * 1024, "-s", SNAP_BYTES, "-w", "/dev/null"]
    rows = [[f"`pairwatch live --threads {threads}`", *trial(bench, [*ours, threads], pairwatch_counts)]
            for threads in (1, 2)]
    rows.append(["`tcpdump -w /dev/null`", *trial(bench, theirs, tcpdump_counts)])
    return join(
        prose(f"""**On a virtual device.** One process sends the smallest UDP frames as fast as it can, from 64
              sources to 65,536 destinations, over a veth pair between two network namespaces. It shares the machine
              with the monitor, and it sets the rate: this is not the most that either monitor could take. Both have a
              ring of {RING_MIB} MiB and a snap length of {SNAP_BYTES}. Each ran once. The kernel fills the ring on the
              sender's time, so the last column leaves that out."""),
        table(["monitor", "million packets a second", "counted", "dropped", "CPU ns a packet"], rows))

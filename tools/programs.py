"""The built programs, as the benchmark and the experiments call them."""
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterable, Sequence

BUILD = Path("build")
PAIRWATCH = BUILD / "pairwatch"
GENERATE, EXACT, SEND, SEND_FLOWS = (BUILD / "tools" / name for name in ("generate", "exact", "send", "send_flows"))
KINDS = ("scanner", "hot")

Command = Sequence[object]
Record = dict[str, Any]


class Failure(Exception):
    """A run that went wrong, so that its figure would mean nothing."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


def words(command: Command) -> list[str]:
    return [str(word) for word in command]


def run(command: Command, stdout: Any = subprocess.PIPE) -> str:
    done = subprocess.run(words(command), stdin=subprocess.DEVNULL, stdout=stdout, stderr=subprocess.PIPE, text=True)
    require(done.returncode == 0, f"`{' '.join(words(command))}` ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout or ""


def save(path: Path, command: Command) -> Path:
    with path.open("wb") as file:
        run(command, file)
    return path


def records(output: str, kind: str) -> list[Record]:
    """The windows, or the final findings of one type, in pairwatch's JSON."""
    return [r for r in map(json.loads, output.splitlines()) if r["type"] == kind and r.get("final", True)]


def total(windows: Iterable[Record], field: str) -> int:
    return sum(window[field] for window in windows)


@dataclass
class Truth:
    """By the exact counter: for each kind of finding, the peers of every address that has enough of them."""
    peers: dict[str, dict[str, int]]
    sources: int
    destinations: int
    pairs: int

    def reaching(self, kind: str, threshold: float) -> set[str]:
        return {address for address, peers in self.peers[kind].items() if peers >= threshold}


def count_exactly(capture: Path, least_peers: int) -> Truth:
    *lines, totals = (line.split() for line in run([EXACT, capture, least_peers]).splitlines())
    peers = {kind: {line[1]: int(line[2]) for line in lines if line[0] == kind} for kind in KINDS}
    return Truth(peers, *map(int, totals[1:]))

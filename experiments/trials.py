"""Runs of the real program under the thesis's rule, held against the exact counter."""
import functools
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from tools.programs import GENERATE, PAIRWATCH, Truth, count_exactly, records, require, run, save, total

SEEDS = range(1, 21)


@dataclass(eq=False)
class Sample:
    capture: Path
    truth: Truth
    packets: int


def generate(kind: str, folder: Path) -> Sample:
    capture = save(folder / f"{kind}.pcap", [GENERATE, kind])
    windows = records(run([PAIRWATCH, "replay", capture, "--window", "all", "--format", "json"]), "window")
    return Sample(capture, count_exactly(capture, 1), total(windows, "counted"))


@dataclass(frozen=True)
class Experiment:
    sample: Sample
    gamma: str  # As decimals, so that their products with N are exact.
    epsilon: str
    kind: str = "scanner"

    @property
    def wanted_peers(self) -> Fraction:
        return Fraction(self.gamma) * self.sample.packets

    @property
    def slack(self) -> Fraction:
        return Fraction(self.epsilon) * self.sample.packets

    @property
    def wanted(self) -> set[str]:
        return self.sample.truth.reaching(self.kind, float(self.wanted_peers))

    def report(self, sample_size: int, seed: int) -> dict[str, int]:
        """The estimate for each address that one run reports."""
        output = run([PAIRWATCH, "replay", self.sample.capture, "--count", "all", "--window", "all", "--threads", 1,
                      "--gamma", self.gamma, "--epsilon", self.epsilon, "--sample-size", sample_size, "--seed", seed,
                      "--format", "json"])
        return {finding["address"]: finding["peers"] for finding in records(output, self.kind)}

    @functools.cache
    def reports(self, sample_size: int) -> list[dict[str, int]]:
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            return list(pool.map(functools.partial(self.report, sample_size), SEEDS))

    def misses(self, sample_size: int) -> list[int]:
        """For each seed, the addresses with γN peers or more that were not reported."""
        wanted = self.wanted
        misses = [len(wanted - set(report)) for report in self.reports(sample_size)]
        never_sampled = sample_size > max(self.sample.truth.peers[self.kind].values())
        require(not (never_sampled and any(misses)), f"{self.sample.capture.stem}, M = {sample_size}: Theorem 5 fails")
        return misses

"""The chance of a miss when M is small: a bound, the exact figure, and a check of both on the real program."""
import math
from pathlib import Path

from experiments.trials import SEEDS, Experiment, Sample
from tools.pages import draw_curves, join, panels, prose, save_plot, table
from tools.programs import require

SAMPLE_SIZES = (30, 50, 100, 200, 400)
TRUE_PEERS = (550, 650, 800)  # Of the sources in the generator's worst case,
PRUNED_PEERS = 9              # each of which loses this many.
UNLIKELY = 1e-4

DERIVATION = """\
The thesis leaves this open. Take the hash as random, and let M > εN. An address with n ≥ γN peers is then missed with
probability at most

    exp(−t²M/6) + exp(−M/15),   where t = (n − γN) / (n − εN).

So M ≥ max(6/t², 15) · ln(2/δ) keeps the chance under δ. With M ≥ (γ − ε)N there are no misses at all.

1. Once an address has filled its sample, its estimate is at least M > εN, and it is never pruned again. Until then
   its count is exact and the hash plays no part. As in Theorem 5, its last entry therefore sees a fixed number
   n′ > n − εN of its peers. It is missed if its estimate ends below (γ − ε)N, which is at most (1 − t)n′. That needs
   n′ ≥ M and M < (γ − ε)N.
2. Let X(k) count those of the n′ peers that survive k halvings: it is binomial, with chance 2⁻ᵏ. The estimate is at
   least Z(K) = 2ᴷ·X(K), where K is the first k with X(k) < M. Choose L so that μ = n′/2ᴸ lies in (M/3, 2M/3]. A
   miss means that K > L, or that Z(k) < (1 − t)n′ for some k ≤ L.
3. K > L needs X(L) ≥ M. By Chernoff's bound that has probability at most exp(−(M − μ)²/(M + μ)) ≤ exp(−M/15).
4. Each halving keeps a peer with chance ½, so Z is a martingale and exp(−θZ) a submartingale. By Doob's inequality,
   Chernoff's bound for Z(L) holds for the least of Z(0) … Z(L) too: it is exp(−t²μ/2) ≤ exp(−t²M/6). ∎

For a known n′ the chance is exactly the sum over k ≥ 1 of P[X(k − 1) ≥ M and X(k) < min(M, (γ − ε)N/2ᵏ)]."""


def binomial(n: int, chance: float, k: int) -> float:
    if chance in (0, 1):
        return float(k == n * chance)
    ways = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    return math.exp(ways + k * math.log(chance) + (n - k) * math.log1p(-chance))


def miss_bound(peers: int, wanted_peers: float, slack: float, sample_size: int) -> float:
    margin = (peers - wanted_peers) / (peers - slack)
    return min(1, math.exp(-margin**2 * sample_size / 6) + math.exp(-sample_size / 15))


def miss_chance(seen_peers: int, threshold: float, sample_size: int) -> float:
    chance = 0.0
    for halvings in range(1, seen_peers.bit_length() + 1):
        too_few = range(min(sample_size, math.ceil(threshold / 2**halvings)))
        for before in range(sample_size, seen_peers + 1):
            if (weight := binomial(seen_peers, 2 / 2**halvings, before)) > 1e-30:
                chance += weight * sum(binomial(before, 0.5, after) for after in too_few)
    return chance


def is_plausible(misses: int, trials: int, chance: float) -> bool:
    """Whether the count lies in neither far tail of its distribution."""
    fewer = sum(binomial(trials, chance, k) for k in range(misses))
    return min(fewer + binomial(trials, chance, misses), 1 - fewer) > UNLIKELY


def section(worst_case: Sample, docs: Path) -> str:
    experiment = Experiment(worst_case, "0.00025", "0.000005")
    wanted_peers, slack = float(experiment.wanted_peers), float(experiment.slack)
    figure, all_axes = panels(len(TRUE_PEERS))
    rows = []
    for axes, peers in zip(all_axes, TRUE_PEERS):
        sources = {address for address, n in worst_case.truth.peers["scanner"].items() if n == peers}
        trials = len(sources) * len(SEEDS)
        misses = [sum(len(sources - set(report)) for report in experiment.reports(size)) for size in SAMPLE_SIZES]
        curves = {"bound": [miss_bound(peers, wanted_peers, slack, size) for size in SAMPLE_SIZES],
                  "exact": [miss_chance(peers - PRUNED_PEERS, wanted_peers - slack, size) for size in SAMPLE_SIZES],
                  "measured": [count / trials for count in misses]}
        for size, count, bound, exact in zip(SAMPLE_SIZES, misses, curves["bound"], curves["exact"]):
            require(exact <= bound and is_plausible(count, trials, exact),
                    f"n = {peers}, M = {size}: {count} of {trials} missed; the chance is {exact}, the bound {bound}")
        rows += [[peers, name, *(f"{chance:.4f}" for chance in curve)] for name, curve in curves.items()]
        draw_curves(axes, SAMPLE_SIZES, curves, title=f"n = {peers}", xlabel="M", ylabel="chance of a miss")
        axes.set_ylim(-0.03, 1.03)
    return join(
        "## The chance of a miss when M is small",
        DERIVATION,
        prose(f"""The check runs the program on a stream in which pruning does its worst, with γN = {wanted_peers:g} and
              εN = {slack:g}: each source loses {PRUNED_PEERS} peers to it. No two sources share a peer, so a measured
              figure is the share missed of {trials:,} independent trials. Each agrees with the exact chance, by a
              binomial test at {UNLIKELY:g} a side, or this page is not written. The bound is safe but loose: use the
              sum, `miss_chance` in `experiments/bound.py`, to choose M closely."""),
        table(["n", "chance of a miss", *(f"M = {size}" for size in SAMPLE_SIZES)], rows, text_columns=2),
        save_plot(figure, docs, "thesis-bound", "The chance of a miss: bound, exact and measured"))

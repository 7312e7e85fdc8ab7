"""The thesis's samples, and its experiments 1 to 4: misses against the sample size M."""
from pathlib import Path
from statistics import mean

from experiments.trials import SEEDS, Experiment, Sample
from tools.pages import draw_curves, join, panels, prose, save_plot, span, table

SAMPLE_SIZES = (30, 50, 100, 200, 400, 600, 800, 1000)


def count_x(sample: Sample, least: int, below: int = 2**32) -> int:
    return sum(least <= peers < below for peers in sample.truth.peers["scanner"].values())


def samples_section(samples: dict[str, Sample]) -> str:
    one, two, wide, three = (samples[name] for name in ("sample1", "sample2", "sample2-wide", "sample3"))
    return join(
        "## The samples",
        prose("""Each has N = 100,000 pairs (x, y), written as packets from one address to another; v is the number of
              distinct y of an x. Our random numbers are not the thesis's, so counts agree only within chance."""),
        table(["sample", "x", "y", "values of x", "thesis", "here"], [
            [1, "normal (501, 30)", "uniform, 1 to 1,000", "in all", 237, count_x(one, 1)],
            ["", "", "", "with v ≥ 500", 70, count_x(one, 500)],
            [2, "normal (501, 30)", "normal (501, \\|x − 501\\| / 4.99)", "in all", 720, count_x(two, 1)],
            ["", "", "", "with v ≥ 50", 287, count_x(two, 50)],
            ["2, wide", "normal (501, 100)", "the same", "in all", 720, count_x(wide, 1)],
            ["", "", "", "with v ≥ 50", 287, count_x(wide, 50)],
            [3, "uniform, 1 to 1,000", "uniform, 1 to 1,000", "with v ≥ 100", 338, count_x(three, 100)],
            ["", "", "", "with 90 ≤ v < 100", 380, count_x(three, 90, 100)],
        ], text_columns=4),
        prose("""The deviation of 30 that the thesis gives for sample 2 cannot yield 720 values of x. A deviation of 100
              yields both of its counts, so that is probably what it ran. Experiment 2 runs on both here."""))


def plot(curves: dict[str, dict[str, list[float]]], docs: Path, name: str) -> str:
    figure, all_axes = panels(len(curves))
    for axes, (title, misses) in zip(all_axes, curves.items()):
        draw_curves(axes, SAMPLE_SIZES, misses, title=title, xlabel="M", ylabel="mean misses")
        axes.tick_params(axis="x", labelrotation=60)
    return save_plot(figure, docs, name, f"Mean misses against M in {' and '.join(curves)}")


def comparison(experiments: dict[str, dict[str, Experiment]]) -> str:
    def least_safe_size(experiment: Experiment) -> int:
        unsafe = [size for size in SAMPLE_SIZES if any(experiment.misses(size))]
        return min(size for size in SAMPLE_SIZES if size > max(unsafe, default=0))

    (first,), second, (third,), fourth = (list(group.values()) for group in experiments.values())
    return table(["experiment", "the thesis says", "here"], [
        [1, "One run at M = 50 reported 78 and missed 2.",
         f"Runs reported {span([len(report) for report in first.reports(50)])} and missed {span(first.misses(50))}."],
        [1, "Misses are many at M = 30, and near 0 when M is large.",
         f"Runs missed {span(first.misses(30))} at M = 30, and none from M = {least_safe_size(first)}."],
        [2, "None is missed from M = 100.", f"None from M = {max(map(least_safe_size, second))}."],
        [3, "50 or more are missed when M is small, and none when it is large.",
         f"Runs missed {span(third.misses(30))} at M = 30, and none from M = {least_safe_size(third)}."],
        [4, "When M is small, a smaller ε misses fewer; and, a sentence later, a larger ε does.",
         f"Mean misses at M = 50, as ε grows: {', '.join(f'{mean(e.misses(50)):.1f}' for e in fourth)}."],
    ], text_columns=3)


def experiments_section(samples: dict[str, Sample], docs: Path) -> str:
    experiments = {
        "experiment 1": {"sample 1": Experiment(samples["sample1"], "0.005", "0.0002")},
        "experiment 2": {"sample 2": Experiment(samples["sample2"], "0.0005", "0.0001"),
                         "sample 2, wide": Experiment(samples["sample2-wide"], "0.0005", "0.0001")},
        "experiment 3": {"sample 3": Experiment(samples["sample3"], "0.001", "0.0001")},
        "experiment 4": {f"ε = {epsilon}": Experiment(samples["sample1"], "0.005", epsilon)
                         for epsilon in ("0.0001", "0.0002", "0.0005")},
    }
    curves = {title: {name: [mean(e.misses(size)) for size in SAMPLE_SIZES] for name, e in group.items()}
              for title, group in experiments.items()}
    titles = list(curves)
    return join(
        "## Experiments 1 to 4",
        prose(f"""A miss is an x with v ≥ γN that is not reported. Each figure is the mean of {len(SEEDS)} seeds,
              where the thesis took 5."""),
        table(["experiment", "sample", "γ", "ε", "to find", *(f"M = {size}" for size in SAMPLE_SIZES)],
              ([title.split()[1], e.sample.capture.stem.removeprefix("sample").replace("-", ", "), e.gamma, e.epsilon,
                len(e.wanted), *(f"{misses:.1f}" for misses in curves[title][name])]
               for title, group in experiments.items() for name, e in group.items()), text_columns=2),
        plot({title: curves[title] for title in titles[:2]}, docs, "thesis-1-2"),
        plot({title: curves[title] for title in titles[2:]}, docs, "thesis-3-4"),
        comparison(experiments),
        """Where the two differ:

- **Runs vary widely.** All x draw their peers from the same 1,000 values under one hash. A seed that keeps too few of
  those values lowers every estimate at once, so a single run, or a mean of 5, says little.
- **The hash.** The thesis uses αy + β mod 1,000, which for most α keeps nearly the same share of those values,
  and so varies less. pairwatch's keyed hash behaves as a random one, since an attacker may choose the addresses.
- **The estimate** is at least M once sampling has begun, as in Theorem 7. The thesis does not say whether its
  experiments use that rule. With it, misses end when M reaches (γ − ε)N.
- **A larger ε** lowers the bar for a report, (γ − ε)N, and so spares estimates that are too low.
- **The number of entries** is not capped here. The thesis caps it at 300 or 500, and does not say what happens at the
  cap, though by its own count 718 values of x in sample 3 reach the bar.""")

"""The thesis's experiment 5, on a synthetic stand-in for its trace."""
from experiments.trials import SEEDS, Experiment, Sample
from tools.pages import join, prose, span, table

SAMPLE_SIZE = 50
AT_LEAST = (1, 2, 10, 260, 1000)
PUBLISHED_ESTIMATES = {17591: 15832, 436: 520, 239: 260}  # Table 4.2, by the true count.


def section(trace: Sample) -> str:
    experiment = Experiment(trace, "0.0001", "0.00005", "hot")
    reports, wanted = experiment.reports(SAMPLE_SIZE), experiment.wanted
    address_with = {peers: address for address, peers in trace.truth.peers["hot"].items()}
    return join(
        "## Experiment 5, on a synthetic trace",
        prose(f"""**The trace is synthetic.** The thesis used 90 minutes of NICT's darknet, which are not public.
              Ours has the same {trace.packets:,} packets and the counts of the thesis's figure 4.7, which the exact
              counter confirms below. Between those counts, peers are spread evenly on a logarithmic scale. Who meets
              whom, and in what order, is random."""),
        table(["with at least this many peers", *(f"{k:,}" for k in AT_LEAST)],
              ([name, *(f"{len(trace.truth.reaching(kind, k)):,}" for k in AT_LEAST)]
               for name, kind in (("sources", "scanner"), ("destinations", "hot")))),
        prose(f"""The task is to find the destinations with 35 sources or more, with γ = {experiment.gamma},
              ε = {experiment.epsilon} and M = {SAMPLE_SIZE}."""),
        table(["", "thesis, one run", f"here, {len(SEEDS)} seeds"], [
            ["to find", 43, len(wanted)],
            ["missed", 0, span(experiment.misses(SAMPLE_SIZE))],
            ["also reported, with 18 to 34 sources", 38, span([len(set(report) - wanted) for report in reports])],
            *([f"estimate of {true:,}", f"{estimate:,}", span([report[address_with[true]] for report in reports])]
              for true, estimate in PUBLISHED_ESTIMATES.items())]),
        prose("""The thesis does not give the number of destinations with 18 to 34 sources, so that row depends on
              how our trace fills the gap. No miss is possible here, since M is above both εN and (γ − ε)N."""))

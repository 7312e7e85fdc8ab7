"""Runs the thesis's experiments through the real program, and writes docs/thesis.md with its plots."""
import sys
import tempfile
from pathlib import Path

from experiments import bound, darknet, misses
from experiments.trials import generate
from tools.pages import join
from tools.programs import Failure

DOCS = Path("docs")
KINDS = ("sample1", "sample2", "sample2-wide", "sample3", "darknet", "worst-case")

INTRODUCTION = """\
# The thesis, reproduced

pairwatch's synopsis comes from a thesis by 任熙宰 (Kyushu University, 2013). In a stream of N pairs, it looks for every
x that occurs with at least γN distinct y, and keeps a sample of at most M peers for each. `./dev thesis` repeats the
experiments of its chapter 4 and writes this page. Every run is of the real program, with the truth from
`tools/exact.c`, and nothing depends on timing:

    pairwatch replay SAMPLE --count all --window all --threads 1 --gamma γ --epsilon ε --sample-size M --seed S

The comparison is with the thesis's text and tables; its plots were not available."""


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="pairwatch-thesis-") as folder:
        try:
            samples = {kind: generate(kind, Path(folder)) for kind in KINDS}
            page = join(INTRODUCTION, misses.samples_section(samples), misses.experiments_section(samples, DOCS),
                        darknet.section(samples["darknet"]), bound.section(samples["worst-case"], DOCS))
        except Failure as failure:
            print(f"thesis: {failure}", file=sys.stderr)
            return 1
    (DOCS / "thesis.md").write_text(page + "\n")
    print(f"wrote {DOCS / 'thesis.md'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

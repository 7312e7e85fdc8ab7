"""usage: run.py BUILD [SECONDS [TARGET...]]. Fuzzes each target for that long, side by side.

Every run starts from the same seeds and the same random state. What it finds is kept in BUILD/fuzz/TARGET.
"""
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from seeds import SEEDS

TARGETS = sorted(source.stem for source in Path(__file__).parent.glob("*.c"))
INPUT_SECONDS_MAX = 20


def fuzz(build, target, seconds):
    folder, program = build / "fuzz" / target, build / "tests" / target
    corpus = folder / "corpus"
    shutil.rmtree(corpus, ignore_errors=True)
    corpus.mkdir(parents=True)
    for i, seed in enumerate(SEEDS[target](build)):
        (corpus / f"seed-{i}").write_bytes(seed)

    done = subprocess.run([program, corpus, "-seed=1", f"-max_total_time={seconds}", f"-timeout={INPUT_SECONDS_MAX}",
                           f"-artifact_prefix={folder}/"], stderr=subprocess.PIPE, text=True, errors="replace")
    if ending := done.returncode == 0 and re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", done.stderr):
        print(f"ok   {target}: {int(ending[1]):,} inputs, {int(ending[2]):,} edges covered", flush=True)
        return True
    report = re.sub(r"(?m)^#\d+\t.*\n", "", done.stderr)
    saved = re.findall(r"written to (\S+)", report)
    print(f"FAIL {target}\n{report}To repeat it:", program, *saved, flush=True)
    return False


def main(build, seconds="600", *targets):
    if not seconds.isdigit() or int(seconds) == 0 or set(targets) - set(TARGETS):
        sys.exit(f"usage: ./dev fuzz [SECONDS [{'|'.join(TARGETS)}...]]")
    os.environ.setdefault("UBSAN_OPTIONS", "halt_on_error=1:print_stacktrace=1")
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        clean = list(pool.map(lambda target: fuzz(Path(build), target, seconds), targets or TARGETS))
    return 0 if clean and all(clean) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""usage: run.py BUILD [WORD]. Runs the tests of a build folder side by side, and prints their totals.

A job is one CUnit program (unit/FOLDER) or one class of end-to-end tests (e2e/MODULE.CLASS), in a process of its
own. WORD picks the jobs that have it in their name. $EMULATOR, if set, runs the CUnit programs of a cross build.
"""
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
E2E = ROOT / "tests/e2e"
JOB_SECONDS_MAX = 600


def introspect(build, what):
    return json.loads((build / f"meson-info/intro-{what}.json").read_text())


def count_cunit(text):
    summary = re.search(r"^ +tests +\d+ +\d+ +(\d+) +(\d+)", text, re.MULTILINE)
    return Counter(passed=int(summary[1]), failed=int(summary[2])) if summary else Counter()


def count_unittest(text):
    summary = re.search(r"^totals: (.*)\n\Z", text, re.MULTILINE)
    return Counter(json.loads(summary[1])) if summary else Counter()


def unit_jobs(build):
    emulator = os.environ.get("EMULATOR", "").split()
    return [(f"unit/{test['name']}", emulator + test["cmd"], count_cunit) for test in introspect(build, "tests")]


def tests_in(suite):
    for item in suite:
        yield from tests_in(item) if isinstance(item, unittest.TestSuite) else [item]


def e2e_jobs():
    loader = unittest.TestLoader()
    classes = {test.id().rpartition(".")[0] for test in tests_in(loader.discover(str(E2E)))}
    if loader.errors:
        sys.exit("\n".join(loader.errors))
    return [(f"e2e/{name}", [sys.executable, __file__, "--class", name], count_unittest) for name in sorted(classes)]


def run_class(name):
    """The inside of an end-to-end job."""
    sys.path.insert(0, str(E2E))
    suite = unittest.defaultTestLoader.loadTestsFromName(name)
    result = unittest.TextTestRunner(stream=sys.stdout).run(suite)
    for test, reason in result.skipped:
        print(f"skipped {test.id()}: {reason}")

    def whole_tests(outcomes):
        return {getattr(test, "test_case", test).id() for test, _ in outcomes}  # A subtest stands for its test.
    failed = whole_tests(result.failures + result.errors)
    skipped = whole_tests(result.skipped) - failed
    passed = max(result.testsRun - len(failed) - len(skipped), 0)
    print("totals:", json.dumps({"passed": passed, "failed": len(failed), "skipped": len(skipped)}))
    return 0 if result.wasSuccessful() else 1


def run_job(name, command, count):
    """Returns the job's counts, and what to print about it."""
    began = time.monotonic()
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            process.wait(JOB_SECONDS_MAX)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGABRT)
        status = process.wait()
        log.seek(0)
        text = log.read()
    counts = count(text)
    if not counts["failed"] and (status != 0 or not +counts):  # A crash, a hang or a sanitizer's report.
        counts["failed"] = 1
    line = f"{name}: {counts['passed']} passed in {time.monotonic() - began:.1f} s"
    if counts["failed"]:
        return counts, f"FAIL {line}, and ended with status {status}\n{text}"
    return counts, "\n     ".join([f"ok   {line}", *re.findall(r"^skipped .*", text, re.MULTILINE)])


def main(build, word=""):
    build = Path(build).resolve()
    options = {option["name"]: option["value"] for option in introspect(build, "buildoptions")}
    os.environ["PAIRWATCH"] = str(build / "pairwatch")
    os.environ["PAIRWATCH_SANITIZER"] = options["b_sanitize"].replace("none", "")
    os.environ.setdefault("UBSAN_OPTIONS", "halt_on_error=1:print_stacktrace=1")
    if not unit_jobs(build):
        sys.exit("the build has no unit tests; install CUnit")

    jobs = [job for job in unit_jobs(build) + e2e_jobs() if word in job[0]]
    totals = Counter()
    with ThreadPoolExecutor(len(os.sched_getaffinity(0)) + 1) as pool:  # One more, since many tests mostly wait.
        for done in as_completed([pool.submit(run_job, *job) for job in jobs]):
            counts, report = done.result()
            totals += counts
            print(report, flush=True)
    print(f"{totals['passed']} passed, {totals['failed']} failed, {totals['skipped']} skipped")
    return 0 if totals["passed"] and not totals["failed"] else 1


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    sys.exit(run_class(sys.argv[2]) if sys.argv[1] == "--class" else main(*sys.argv[1:]))

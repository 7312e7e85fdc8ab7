"""The manual: its examples run, the output that it shows is the program's, and its links lead somewhere."""
import os
import re
import shutil
import subprocess

import support
from support import ROOT, replay, run

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
DEMO = ROOT / "pcaps/demo.pcap"

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNS_HERE = re.compile(r"(pairwatch|build/pairwatch|grep|gzip|mkdir) ")
# An interface, a server, a log or an absolute path: nothing outside the test's folder may be touched.
NEEDS_MORE = re.compile(r"\b(live|collect|sudo|ssh)\b|--(syslog|http|publish)|://|[\s=>@][/~]")
# The reader's own captures. A format is known by its content, so the demo can stand in for each.
READERS_CAPTURES = ("capture.pcap", "north.pcap.zst", "south.pcapng")


def blocks(page, *languages):
    return [body for language, body in FENCE.findall(page.read_text()) if language in languages]


def examples(page):
    """Each command in order, with the output that a console block shows for it, or None."""
    for language, body in FENCE.findall(page.read_text()):
        if language == "sh":
            yield from ((re.sub(r"\s+#.*", "", line), None) for line in body.replace("\\\n", "").splitlines())
        elif language == "console":
            yield from (step.split("\n", 1) for step in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:])


def can_run(command):
    return RUNS_HERE.match(command) and not NEEDS_MORE.search(command)


def prose(page):
    return FENCE.sub("", page.read_text())


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target for target in targets if "://" not in target]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Examples(support.TestCase):
    def checkout_for(self, page):
        """One folder serves a whole page, so an example may use what an earlier one made."""
        folder = self.folder / page.stem
        (folder / "build").mkdir(parents=True)
        (folder / "build/pairwatch").symlink_to(support.BINARY)
        (folder / "pcaps").symlink_to(DEMO.parent)
        for name in READERS_CAPTURES:
            (folder / name).symlink_to(DEMO)
        return folder

    def check_example(self, folder, command, shown):
        if "| jq " in command and not shutil.which("jq"):
            self.skipTest("not installed: jq")
        done = subprocess.run(["bash", "-o", "pipefail", "-c", command], cwd=folder, stdin=subprocess.DEVNULL,
                              env=os.environ | {"PATH": f"{folder}/build:{os.environ['PATH']}"},
                              capture_output=True, text=True, timeout=support.PATIENCE_SECONDS)
        support.check_ending([command], support.Output(done.stdout, done.stderr, done.returncode), 0)
        if shown is not None:
            self.assertEqual(done.stdout, shown)

    def test_those_that_need_only_files_run(self):
        runnable = {page: [example for example in examples(page) if can_run(example[0])] for page in PAGES}
        self.assertTrue(any(runnable.values()), "no example was found")
        for page in PAGES:
            folder = self.checkout_for(page)
            for command, shown in runnable[page]:
                with self.subTest(page=page.name, command=command):
                    self.check_example(folder, command, shown)

    def test_all_use_options_that_their_command_has(self):
        uses = [(page, use) for page in PAGES for command, _ in examples(page)
                for use in re.findall(r"\bpairwatch ([a-z-]+) ([^|]*)", re.sub(r"'[^']*'", "", command))]
        self.assertTrue(uses)
        known = {name: set(re.findall(r"--[\w-]+", run(name, "--help").stdout)) for name in {use[0] for _, use in uses}}
        for page, (name, arguments) in uses:
            self.assertLessEqual(set(re.findall(r"--[\w-]+", arguments)), known[name], f"{page.name}: {name}")

    def test_the_readme_shows_what_the_demo_prints(self):
        self.assertIn("./dev demo", dict(examples(README)))
        self.assertEqual(blocks(README, "text")[0], run("replay", DEMO).stdout)

    def test_the_sample_records_are_the_demos(self):
        page = ROOT / "docs/outputs.md"
        finding, window = support.Output("".join(blocks(page, "json")), "", 0).records()
        output = replay(DEMO)
        self.assertIn(finding, output.records())
        first = output.records("window")[0]
        self.assertEqual(window, first | {key: first[key][:1] for key in ("top_ports", "top_talkers")})
        rows, = blocks(page, "csv")
        self.assertEqual(rows, run("replay", DEMO, "--format", "csv").stdout[:len(rows)])


class Links(support.TestCase):
    def test_each_leads_to_a_file_and_its_heading(self):
        found = [(page, link) for page in PAGES for link in links(page)]
        self.assertTrue(found)
        broken = []
        for page, link in found:
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
        self.assertEqual(broken, [])

    def test_the_readme_leads_to_every_page(self):
        self.assertLessEqual({f"docs/{page.name}" for page in PAGES if page != README}, set(links(README)))

"""What the HTML report shows once a browser has run its script."""
import html
import os
import re
import subprocess

import mmdb
import support
from support import SCANNER, START, VICTIM, addresses, flood, pcap, run, sweep, timed, udp

CHROMIUM = ["chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
            "--disable-background-networking", "--disable-component-update", "--enable-logging=stderr",
            *(["--no-sandbox"] if os.geteuid() == 0 else [])]


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


class Page:
    """A document as Chromium writes it out."""

    def __init__(self, markup):
        self.markup = re.sub(r"<(script|style)\b.*?</\1>", "", markup, flags=re.S)

    def part(self, name):
        """The markup in the element with this id, which holds no other element of its kind."""
        return re.search(rf'<(\w+) id="{name}"[^>]*>(.*?)</\1>', self.markup, re.S)[2]

    def text(self, name):
        return text_of(self.part(name))

    def verdict(self):
        return text_of(re.search(r"<h1>.*</h1>", self.markup)[0])

    def rows(self):
        return [[text_of(cell) for cell in row.split("</td>")[:-1]] for row in self.part("rows").split("</tr>")[:-1]]

    def addresses(self):
        return [row[1] for row in self.rows()]


@support.needs_program("chromium")
class PageTest(support.TestCase):
    def make(self, packets, *options, name="capture.pcap"):
        run("replay", self.write(name, pcap(packets)), "--html", self.folder / "report.html", *options)

    def load(self, fragment="", then=""):
        """Opens the page, and runs the script `then` in it as the reader's doing."""
        copy = self.write("opened.html", (self.folder / "report.html").read_text() + f"<script>{then}</script>")
        command = [*CHROMIUM, f"--user-data-dir={self.folder}/profile", "--dump-dom", f"{copy.as_uri()}#{fragment}"]
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=support.PATIENCE_SECONDS)
        self.assertEqual([line for line in done.stderr.splitlines() if "CONSOLE" in line], [])
        return Page(done.stdout)


class Story(PageTest):
    def setUp(self):
        first = sweep(150) + sweep(120, "203.0.113.9", port=2323) + flood(1000)
        later = sweep(300) + sweep(110, "2001:db8:1:2::1", "2001:db8:ff::1", port=22)
        self.make(timed(first) + timed(later, START + 600), "--flood-threshold", 0,
                  name='<img src=x>"&amp;<!--<script>{{data}}\udcff.pcap')

    def test_it_shows_the_run_and_the_name_of_a_file_stays_text(self):
        page = self.load()
        self.assertEqual(page.verdict(), "3 scanners and 1 hot address")
        self.assertTrue(page.text("inputs").endswith('/<img src=x>"&amp;<!--<script>{{data}}\ufffd.pcap'))
        self.assertNotIn("<img", page.markup)
        self.assertIn(f"{SCANNER} probed 300 addresses on tcp/23.", page.text("lead"))
        self.assertEqual(page.rows()[0],
                         ["scanner", SCANNER, "300", "450", "23.7 KiB", "2 × 5m", "00:00", "00:15", "", "tcp/23"])
        self.assertEqual(page.addresses(), [SCANNER, "203.0.113.9", "2001:db8:1:2::/64", VICTIM])
        self.assertEqual(page.part("timeline").count('class="bar"'), 2)
        self.assertEqual(re.findall(r"([\d./]+): 1 finding", page.part("hilbert")),
                         ["192.0.0.0/8", "198.0.0.0/8", "203.0.0.0/8"])
        self.assertIn("tcp/23", page.text("ports"))
        self.assertIn(SCANNER, page.text("talkers"))
        self.assertIn("no peer lost", page.text("trust"))

    def test_a_click_on_a_heading_sorts_and_a_port_filters_as_a_whole(self):
        page = self.load("filter=tcp/23", then="document.querySelectorAll('th button')[2].click()")
        self.assertEqual([row[2] for row in page.rows()], ["1,000", "300"])

    def test_a_click_on_the_map_zooms_in_and_filters(self):
        page = self.load(then="document.querySelector('.block.found').dispatchEvent(new Event('click'))")
        self.assertEqual((page.text("map-view"), page.addresses()), ("192.0.0.0/8", [VICTIM]))

    def test_an_ipv6_address_finds_its_prefix(self):
        self.assertEqual(self.load("filter=2001:DB8:1:2::99").addresses(), ["2001:db8:1:2::/64"])


class Extremes(PageTest):
    def test_with_no_findings_it_shows_who_came_nearest(self):
        self.make(sweep(99), "--sweep-threshold", 0)
        page = self.load()
        self.assertEqual(page.verdict(), "No scanners or hot addresses")
        self.assertIn(f"{SCANNER}99", page.text("near-sources"))

    def test_each_type_has_its_sentence_and_its_colour(self):
        self.make(sweep(30) + [support.tcp("192.0.2.1", VICTIM, port) for port in range(1, 99)])
        page = self.load()
        self.assertIn(f"{SCANNER} tried 30 hosts on tcp/23. 192.0.2.1 scanned the ports of 1 host", page.text("lead"))
        self.assertEqual(len(set(re.findall(r"--hue: \d+", page.part("rows")))), 2)

    def test_an_owner_and_labels_show_as_text_and_filter(self):
        geo = self.write("geo.mmdb", mmdb.database({SCANNER: {"asn": 1, "as_name": "<img src=x>"}}))
        self.make(sweep(200) + sweep(200, VICTIM), "--geo", geo, "--label", f"Known={SCANNER}", "--trusted", SCANNER)
        row, = self.load("filter=known").rows()
        self.assertEqual(row[-3:-1], ["AS1 <img src=x>", "trusted Known"])

    def test_a_capture_without_packets_gives_a_page(self):
        self.make([])
        self.assertEqual(self.load().verdict(), "No packets")

    def test_it_warns_that_a_capture_was_cut(self):
        run("replay", self.write("cut.pcap", pcap(sweep(200))[:-9]), "--html", self.folder / "report.html", status=1)
        self.assertIn("damaged", self.load().text("warnings"))

    def test_a_hundred_thousand_findings_make_a_small_document(self):
        frames = [udp(source, "10.0.0.1") for source in addresses("11.0.0.1", 100_000, 33_000)]
        self.make(frames, "--count", "all", "--scanner-threshold", 1, "--format", "csv")
        page = self.load("type=scanner&sort=address", then="document.getElementById('next').click()")
        self.assertEqual(page.text("position"), "26–50 of 100,000")
        self.assertEqual(page.addresses(), addresses("11.0.0.1", 50, 33_000)[25:])
        self.assertLess(page.markup.count("</"), 10_000)

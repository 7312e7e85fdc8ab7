"""What the HTML report shows in a browser."""
import mmdb
import support
from browser import PHONE, Browser
from support import SCANNER, START, VICTIM, addresses, flood, pcap, run, sweep, timed, udp

ADDRESSES, PEERS = 'td[data-column="address"]', 'td[data-column="peers"]'


@support.needs_program("chromium")
class PageTest(support.TestCase):
    def make(self, packets, *options, name="capture.pcap"):
        run("replay", self.write(name, pcap(packets)), "--html", self.folder / "report.html", *options)

    def load(self, fragment="", **options):
        return Browser(self, **options).open(f"{(self.folder / 'report.html').as_uri()}#{fragment}")

    def facts(self, page):
        return dict(zip(page.texts(".detail dt"), page.texts(".detail dd")))


class Story(PageTest):
    def setUp(self):
        first = sweep(150) + sweep(120, "203.0.113.9", port=2323) + flood(1000)
        later = sweep(300) + sweep(110, "2001:db8:1111:2222::1", "2001:db8:ff::1", port=22)
        self.make(timed(first) + timed(later, START + 600), "--flood-threshold", 0,
                  name='<img src=x>"&amp;<!--<script>{{data}}\udcff.pcap')

    def test_it_shows_the_run_and_the_name_of_a_file_stays_text(self):
        page = self.load()
        self.assertEqual(page.evaluate("document.title"), "3 scanners and 1 hot address · pairwatch")
        self.assertTrue(page.text("#inputs").endswith('/<img src=x>"&amp;<!--<script>{{data}}\ufffd.pcap'))
        self.assertEqual((page.evaluate("document.images.length"), len(page.requests)), (0, 1))
        self.assertIn(f"{SCANNER} probed 300 addresses on tcp/23.", page.text("#lead"))
        self.assertEqual(page.texts("#rows tr:first-child td"),
                         ["scanner", SCANNER, "300", "450", "23.7 KiB", "2 × 5m", "00:00", "00:15", "tcp/23"])
        self.assertEqual(page.texts(ADDRESSES), [SCANNER, "203.0.113.9", "2001:db8:1111:2222::/64", VICTIM])
        self.assertEqual(page.each("section", "node.id")[:3], ["findings", "timeline", "map"])
        self.assertEqual(len(page.texts(".bar")), 2)
        self.assertEqual(page.each(".block.found", "node.firstChild.textContent"),
                         [f"{byte}.0.0.0/8: 1 finding" for byte in (192, 198, 203)])
        self.assertIn("tcp/23", page.text("#ports"))
        self.assertIn(SCANNER, page.text("#talkers"))
        self.assertIn("no peer lost", page.text("#trust"))

    def test_a_click_on_a_heading_sorts_and_a_port_filters_as_a_whole(self):
        page = self.load("filter=tcp/23")
        page.click('th[data-column="peers"] button')
        self.assertEqual(page.texts(PEERS), ["1,000", "300"])

    def test_a_click_on_the_map_zooms_in_and_filters(self):
        page = self.load()
        page.click(".block.found")
        self.assertEqual((page.text("#map-view"), page.texts(ADDRESSES)), ("192.0.0.0/8", [VICTIM]))

    def test_an_ipv6_address_finds_its_prefix(self):
        self.assertEqual(self.load("filter=2001:DB8:1111:2222::99").texts(ADDRESSES), ["2001:db8:1111:2222::/64"])

    def test_a_click_on_a_finding_shows_its_reason_services_and_history(self):
        page = self.load()
        page.click(".finding")
        self.assertEqual(page.text(".reason"), "tcp/23 failed on 300 of 300 hosts")
        self.assertEqual(self.facts(page)["Services"], "tcp/23 (Telnet)")
        self.assertEqual(page.each(".history div", "node.title"),
                         ["00:00: 150 peers", "00:05: not reported", "00:10: 300 peers"])
        page.click(".finding")
        self.assertEqual(page.texts(".detail"), [])

    def test_nothing_is_cut_at_any_width(self):
        page = self.load(f"open=scanner+{SCANNER}", size=PHONE)
        for width in (PHONE[0], 320, 601, 768, 1024):
            page.resize((width, PHONE[1]))
            support.wait_for(lambda: not any(page.each("html, .scroll", "node.scrollWidth > node.clientWidth")),
                             f"the page to fit in {width} pixels")
            self.assertEqual(page.texts(PEERS), ["300", "120", "110", "1,000"])


class Extremes(PageTest):
    def test_with_no_findings_it_shows_who_came_nearest(self):
        self.make(sweep(99), "--sweep-threshold", 0)
        page = self.load()
        self.assertEqual(page.text("h1"), "No scanners or hot addresses")
        self.assertIn(f"{SCANNER}99", page.text("#near-sources"))

    def test_each_type_has_its_sentence_and_its_colour_and_the_most_severe_leads(self):
        self.make(sweep(30) + [support.tcp("192.0.2.1", VICTIM, port) for port in range(1, 99)])
        page = self.load("open=port_scan+192.0.2.1")
        self.assertRegex(page.text("#lead"),
                         f"^192.0.2.1 scanned the ports of 1 host.* {SCANNER} tried 30 hosts on tcp/23")
        self.assertEqual(len(set(page.each("td .badge", "getComputedStyle(node, '::before').backgroundColor"))), 2)
        self.assertEqual(self.facts(page)["Target"], f"{VICTIM}, on 98 ports")

    def test_an_owner_and_labels_show_as_text_and_filter(self):
        geo = self.write("geo.mmdb", mmdb.database({SCANNER: {"asn": 1, "as_name": "<img src=x>"}}))
        self.make(sweep(200) + sweep(200, VICTIM), "--geo", geo, "--label", f"Known={SCANNER}", "--trusted", SCANNER)
        page = self.load("filter=known")
        self.assertEqual(page.texts("#rows td")[-3:-1], ["AS1 <img src=x>", "trusted Known"])
        page.click(".finding")
        self.assertEqual((page.texts(ADDRESSES), self.facts(page)["Owner"]), ([SCANNER], "AS1 <img src=x>"))

    def test_a_capture_without_packets_gives_a_page(self):
        self.make([])
        self.assertEqual(self.load().text("h1"), "No packets")

    def test_it_warns_that_a_capture_was_cut(self):
        run("replay", self.write("cut.pcap", pcap(sweep(200))[:-9]), "--html", self.folder / "report.html", status=1)
        self.assertIn("damaged", self.load().text("#warnings"))

    def test_too_many_findings_make_a_small_document_and_no_hole_in_the_map(self):
        frames = [udp(source, "10.0.0.1") for source in addresses("11.0.0.0", 120_000, 1 << 14)]
        self.make(frames, "--count", "all", "--scanner-threshold", 1, "--format", "csv")
        page = self.load("type=scanner&sort=address")
        page.click("#next")
        self.assertRegex(page.text("#position"), r"26–50 of 100,00\d")
        self.assertEqual(page.texts(ADDRESSES), addresses("11.0.0.0", 50, 1 << 14)[25:])
        self.assertLess(page.evaluate("document.querySelectorAll('*').length"), 10_000)
        blocks = "parseInt(node.firstChild.textContent)"
        self.assertEqual(page.each(".block.found, .block.partial", blocks), list(range(11, 129)))
        self.assertEqual(page.each(".block.partial", blocks), list(range(108, 129)))
        page.click("#filter")
        page.type("128.0.0.0/8")
        self.assertEqual(len(page.texts(".block.partial")), 48)
        self.assertIn("left out", page.text("#map-legend"))

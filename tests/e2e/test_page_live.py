"""The page of --http, left open in a browser."""
import json
import signal

import support
from browser import PHONE, Browser
from fleet import FleetTest
from nats import Server, needs_nats
from network import DARK, PORT, SCANNER, NetworkTest
from support import addresses, wait_for

WATCH = ("-i", "tap0", "--dark", DARK, "--merge-interval", "0.1s", "--http", 9419)
URL = "http://127.0.0.1:9419/"
ADDRESSES, PEERS = 'td[data-column="address"]', 'td[data-column="peers"]'


def figures(page):
    return dict(zip(page.texts("#figures dt"), page.texts("#figures b")))


@support.needs_namespaces
@support.needs_program("chromium")
class Live(NetworkTest):
    def open(self, fragment="", **options):
        with self.sensor.entered():
            page = Browser(self, **options).open(URL + fragment)
        page.await_text("#figures", "Packets a second")
        return page

    def test_it_follows_the_first_window_and_keeps_what_the_reader_chose(self):
        self.listen(*WATCH, "--window", "all")
        page = self.open(size=PHONE)
        self.assertEqual((page.text("#health"), figures(page)["Dropped"]), ("Healthy", "0"))
        self.scan(512)
        page.await_text(PEERS, "512")
        wait_for(lambda: figures(page)["Packets"] == "512", "the packets")
        page.click(".finding")
        page.click("#filter")
        page.type("198.18.0.0/2")
        self.scan(200, "198.18.200.7")
        self.scan(600)
        page.await_text("h1", "2\u00a0scanners")
        page.await_text(".detail", "600 addresses")
        page.type("4")
        self.assertEqual((page.each("#filter", "node.value"), page.texts(ADDRESSES)), (["198.18.0.0/24"], [SCANNER]))
        wait_for(lambda: self.scan(10) or figures(page)["Packets a second"] not in ("0", "–"), "a rate")
        self.assertEqual({url for url in page.requests if not url.startswith(URL)}, set())

    def test_it_tells_of_faults_and_of_the_end_and_takes_up_a_new_run(self):
        live = self.listen(*WATCH, "--window", "1s", "--syslog", "tcp://127.0.0.1:514")
        page = self.open()
        self.scan(150, rounds=3)
        page.await_text("#warnings", "--syslog is not taking alerts")
        page.await_text('td[data-column="windows"]', "× 1s")
        self.sender.ip("link set out0 down")
        page.await_text("#warnings", "tap0 is down")
        self.assertEqual(page.text("#health"), "2 faults")
        live.stop(status=None)
        page.await_text("#silence", "pairwatch has not answered since")
        self.assertEqual((page.text("#health"), page.texts(ADDRESSES)), ("No answer", [SCANNER]))
        self.sender.ip("link set out0 up")
        self.await_carrier(0)
        self.listen(*WATCH)
        page.await_text("h1", "No findings yet")
        page.await_text("#health", "Healthy")
        self.assertEqual(page.texts("#silence"), [])

    def test_it_shows_drops_before_the_window_closes(self):
        live = self.listen(*WATCH, "--window", "all", "--ring-size", "1M", "--threads", 1)
        page = self.open()
        live.process.send_signal(signal.SIGSTOP)
        self.scan(100, rounds=600)
        live.process.send_signal(signal.SIGCONT)
        page.await_text("#warnings", "never reached pairwatch")
        wait_for(lambda: figures(page)["Dropped"] == f"{json.loads(self.get('/api/status'))['dropped']:,}", "the drops")

    def test_with_many_findings_it_asks_for_the_latest_and_loses_none(self):
        self.listen(*WATCH, "--window", "all", "--scanner-threshold", 2)
        self.scan(2)
        page = self.open("#type=scanner")
        for source in addresses("198.18.1.1", 599):
            with self.sender.udp_socket(source) as sender:
                for target in addresses("10.0.0.1", 3):
                    sender.sendto(b"probe", (target, PORT))
        page.await_text("#position", "of 600")
        self.assertEqual(len(json.loads(self.get("/api/page/latest"))["findings"]), 500)
        self.scan(50)
        page.await_text(".finding:first-child", SCANNER)
        self.assertIn("of 600", page.text("#position"))
        self.assertIn("The latest 500 are live", page.text("#legend"))


@needs_nats
@support.needs_program("chromium")
class Collector(FleetTest):
    def test_it_shows_what_waits_then_the_window_and_a_lost_server(self):
        server, port = Server(self).start(), support.free_port()
        self.collector(server.url, "--sensors", "east,west", "--http", port)
        page = Browser(self).open(f"http://127.0.0.1:{port}/")
        self.publish(server.url, "east", n_targets=300)
        page.await_text("#figures", "1 window waiting")
        self.assertEqual(page.text("#health"), "Healthy")
        self.publish(server.url, "west", n_targets=300)
        page.await_text(PEERS, "600")
        page.await_text("#figures", "2 of 2")
        self.assertEqual(figures(page)["Packets a second"], "2")
        self.assertEqual(page.text("#health"), "No traffic")  # That window ended long ago.
        server.kill()
        page.await_text("#warnings", "NATS server is out of reach")

"""--geo, --label and --trusted: whose a finding's address is, in every output."""
import csv
import io
import json
import signal
import socket

import mmdb
import network
import support
from support import SCANNER, VICTIM, flood, pcap, replay, run, sweep

OWNER_KEYS = ("asn", "as_name", "country", "labels", "trusted")


def owner(finding):
    return {key: finding[key] for key in OWNER_KEYS if key in finding}


class OwnerTest(support.TestCase):
    def geo(self, records, name="geo.mmdb"):
        return "--geo", self.write(name, mmdb.database(records))

    def owners(self, frames, *options):
        output = replay(self.write("in.pcap", pcap(frames)), *options)
        return {r["address"]: owner(r) for r in output.records() if r["type"] != "window"}

    def syslog_line(self, frames, *options):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
            receiver.bind(str(self.folder / "log"))
            self.owners(frames, "--syslog", f"unix://{self.folder}/log", *options)
            (self.folder / "log").unlink()
            return receiver.recv(9999, socket.MSG_DONTWAIT).decode("ascii")


class Geo(OwnerTest):
    def test_maxminds_own_test_files(self):
        folder = support.real_captures("geo")
        found = self.owners(sweep(200, "89.160.20.112") + sweep(200), "--geo", folder / "GeoLite2-ASN-Test.mmdb",
                            "--geo", folder / "GeoLite2-Country-Test.mmdb")
        self.assertEqual(found, {"89.160.20.112": {"asn": 29518, "as_name": "Bredband2 AB", "country": "SE"},
                                 SCANNER: {}})

    def test_each_vendors_field_names(self):
        records = {
            "192.0.2.1": {"autonomous_system_number": 64496, "autonomous_system_organization": "Example",
                          "country": {"iso_code": "SE"}, "registered_country": {"iso_code": "DE"}},
            "192.0.2.2": {"asn": "AS64496", "as_name": "Example", "country": "Sweden", "country_code": "SE"},
            "192.0.2.3": {"asn": "AS64496", "name": "Example", "country": "SE"},
            "2001:db8::/32": {"traits": {"autonomous_system_number": 64496,
                                         "autonomous_system_organization": "Example"},
                              "registered_country": {"iso_code": "SE"}},
        }
        frames = [frame for source in list(records)[:3] for frame in sweep(200, source)]
        found = self.owners(frames + sweep(200, "2001:db8::1", "2001:db8:f::1"), *self.geo(records, "a, b.mmdb"))
        self.assertEqual(list(found.values()), [{"asn": 64496, "as_name": "Example", "country": "SE"}] * 4)

    def test_a_prefix_gets_only_what_holds_at_both_its_ends(self):
        geo = self.geo({"2001:db8::/65": {"asn": 1, "country_code": "SE"},
                        "2001:db8:0:0:8000::/65": {"asn": 2, "country_code": "SE"}})
        self.assertEqual(self.owners(sweep(200, "2001:db8::1", "2001:db8:f::1"), *geo),
                         {"2001:db8::/64": {"country": "SE"}})

    def test_a_hostile_name_stays_text_in_every_output(self):
        name = '=cmd|"x",;+y src=192.0.2.9 </script>\n\x1b[2J é'.encode() + b"\xff"
        geo = self.geo({SCANNER: {"asn": 1, "as_name": name, "country_code": "=1"}})
        self.assertEqual(self.owners(sweep(200), *geo), {SCANNER: {"asn": 1, "as_name": name.decode(errors="replace")}})
        capture = self.folder / "in.pcap"
        row, = csv.DictReader(io.StringIO(run("replay", capture, *geo, "--format", "csv").stdout))
        self.assertEqual(row["as_name"], '\'=cmd|"x",;\'+y src=192.0.2.9 </script>\ufffd\ufffd[2J é\ufffd')
        text = run("replay", capture, *geo, "--html", self.folder / "page.html").stdout
        self.assertIn('AS1 =cmd|"x",;+y src=192.0.2.9 </script>??[2J ??', text)
        self.assertEqual((self.folder / "page.html").read_text().count("</script>"), 2)
        safe = "?cmd??x?,;+y src?192.0.2.9 </script>??[2J ??"
        self.assertIn(f' asn=1 as_name="{safe}"', self.syslog_line(sweep(200), *geo))
        self.assertIn(f" pairwatchAsn=1 pairwatchAsName={safe}",
                      self.syslog_line(sweep(200), *geo, "--syslog-format", "cef"))

    def test_a_long_name_is_cut_between_characters(self):
        found = self.owners(sweep(200), *self.geo({SCANNER: {"asn": 1, "as_name": "a" + "é" * 100}}))
        self.assertEqual(found[SCANNER]["as_name"], "a" + "é" * 47)

    def test_a_bad_file_is_named_at_the_start(self):
        whole = mmdb.database({SCANNER: {"asn": 1}})
        capture = self.write("in.pcap", pcap([]))
        damaged = (self.write("cut", whole[:-9]), self.write("empty", ""))
        for path in (capture, self.folder, self.folder / "absent", *damaged):
            self.assertIn(f"--geo: {path}: ", replay(capture, "--geo", path, status=2).stderr)
        config = self.write("pairwatch.conf", "\ngeo = cut\n")
        self.assertIn("pairwatch.conf:2: geo: ", run("check-config", config, status=2).stderr)


class Labels(OwnerTest):
    def test_a_finding_gets_every_label_that_it_overlaps(self):
        listed = self.write("research.csv", "name,prefix\nOne,198.51.100.0/24\n")
        found = self.owners(sweep(200) + sweep(200, "2001:db8::1", "2001:db8:f::1") + flood(1000),
                            "--label", f"research=@{listed}", "--label", f"ours={VICTIM}, {SCANNER}",
                            "--label", "research=2001:db8::53")
        self.assertEqual(found, {SCANNER: {"labels": ["research", "ours"]}, VICTIM: {"labels": ["ours"]},
                                 "2001:db8::/64": {"labels": ["research"]}})

    def test_a_key_that_would_make_a_syslog_line_too_long_is_left_out(self):
        labels = [word for i in range(20) for word in ("--label", f"{i:032}={SCANNER}")]
        self.assertIn(f" labels={0:032},{1:032}", self.syslog_line(sweep(200), *labels[:4]))
        line = self.syslog_line(sweep(200), *labels)
        self.assertNotIn("labels", line)
        self.assertLess(len(line), 480)

    def test_mistakes_are_refused(self):
        for option, value, part in (("--label", SCANNER, "NAME=LIST"), ("--label", f"-a={SCANNER}", "NAME=LIST"),
                                    ("--label", "a=", "NAME=LIST"), ("--label", "a=@absent", "absent"),
                                    ("--alert", "scaner", "choose scanner, "), ("--alert", "none", "needs a value"),
                                    ("--on-alert", "absent", "absent: No such file"),
                                    ("--on-alert", self.write("plain", ""), "chmod +x")):
            self.assertIn(part, replay("-", f"{option}={value}", status=2, cwd=self.folder).stderr)

    def test_check_config_prints_them_so_that_they_load_the_same(self):
        self.geo({}, "a #1.mmdb")
        self.geo({}, "b.mmdb")
        first = run("check-config", self.write("pairwatch.conf", """
            label = a = 192.0.2.0/24, 2001:db8::/32  # ours
            label = b=192.0.2.1
            geo = "a #1.mmdb"
            geo = b.mmdb
            alert = Hot-Group, scanner""")).stdout
        self.assertIn("label = a=192.0.2.0/24\nlabel = a=2001:db8::/32\nlabel = b=192.0.2.1/32\n", first)
        self.assertIn("alert = scanner, hot_group\n", first)
        self.assertEqual(run("check-config", self.write("again.conf", first)).stdout, first)


@support.needs_namespaces
class Reload(network.NetworkTest):
    def test_sighup_reads_the_files_again_and_a_bad_one_changes_nothing(self):
        geo = self.write("geo.mmdb", mmdb.database({network.SOURCES: {"asn": 1}}))
        listed = self.write("list.txt", "192.0.2.1\n")
        live = self.listen("-i", "tap0", "--dark", network.DARK, "--window", "all", "--merge-interval", "0.1s",
                           "--http", 9419, "--geo", geo, "--label", f"known=@{listed}")
        self.scan(100)
        network.await_finding(live)

        def served_after_reload(n_reloads):
            live.process.send_signal(signal.SIGHUP)
            self.await_metric("reloads_total", n_reloads)
            return owner(json.loads(self.get("/api/findings"))[0])

        geo.write_bytes(b"")  # In place, as a download would.
        listed.write_text(network.SCANNER)
        self.assertEqual(served_after_reload(1), {"asn": 1})
        geo.write_bytes(mmdb.database({network.SOURCES: {"asn": 2}}))
        self.assertEqual(served_after_reload(2), {"asn": 2, "labels": ["known"]})
        self.assertRegex(live.stop().stderr, r"geo.mmdb: is not a whole .* stay as they were")

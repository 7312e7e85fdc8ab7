"""What the tests of `--publish` and `collect` share."""
import subprocess

import support
from nats import home_in
from support import SCANNER, START, addresses, pcap, tcp, timed, wait_for

SITES = ("east", "north", "west")
ALL_SITES = ("--sensors", ",".join(SITES))
NO_REPEAT_CHECK = {"duplicate_window": 1_000_000 * 100}  # So that the collector has to know repeats by itself.
SMALL_MESSAGES = "max_payload: 2048"


def windows(output, length="5m"):
    return [window for window in output.records("window") if window["window"] == length]


def packets(output, length="5m"):
    return [window["packets"] for window in windows(output, length)]


class FleetTest(support.TestCase):
    def capture(self, site, numbers=(0,), n_targets=50, start=START):
        """In each of these windows the site sees its own share of one scan."""
        frames = [tcp(SCANNER, target) for target in addresses(f"10.{sum(site.encode()) % 256}.0.1", n_targets)]
        return self.write(f"{site}.pcap", pcap(
            [packet for number in numbers for packet in timed(frames, start + 300 * number)]))

    def sensor_arguments(self, url, site, *arguments, **capture):
        return ("replay", self.capture(site, **capture), "--format", "json", "--threads", 1, "--publish", url,
                "--sensor", site, *arguments)

    def publish(self, url, site, *arguments, status=0, **capture):
        return support.run(*self.sensor_arguments(url, site, *arguments, **capture), status=status,
                           env=home_in(self.folder))

    def collector(self, url, *arguments, **options):
        collector = self.start("collect", url, "--format", "json", *arguments, env=home_in(self.folder), **options)
        collector.wait_for_message("collecting stream")
        return collector

    def collect(self, url, *arguments, status=0):
        """All that the stream holds."""
        return self.collector(url, *arguments).stop(status=status)

    def await_windows(self, collector, n_windows, length="5m"):
        collector.wait_until(lambda output: len(windows(output, length)) >= n_windows, f"{n_windows} windows")

    def await_committed(self):
        wait_for(lambda: not list(self.folder.rglob("waiting/*")), "the collector to record its windows")

    def spooled(self):
        return sorted(self.folder.rglob("unsent.*/[0-9]*"))

    def certify(self, name, subject_name):
        certificate, key = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                        "-subj", f"/CN={name}", "-addext", f"subjectAltName={subject_name}", "-days", "2",
                        "-out", certificate, "-keyout", key], check=True, capture_output=True)
        return certificate, key

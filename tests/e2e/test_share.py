"""`share`, and `query` over shared reports. The noise is the system's, so no check here may rest on a likely draw:
tests/sketches has the seeded test of the estimate."""
import os
import pty
import socket

import support
from support import SCANNER, SYN, ACK, pcap, replay, run, sweep

FIXTURE = support.ROOT / "tests/fixtures/version-1.report"
NO_NOISE = 30  # One bit in two billion is flipped.
SALT, ROW = slice(24, 32), slice(32, -8)


def share_of_differing_bits(one, other):
    return (int.from_bytes(one[ROW]) ^ int.from_bytes(other[ROW])).bit_count() / (8 * len(one[ROW]))


def query(*paths, address=SCANNER, **options):
    return run("query", *paths, "--address", address, "--format", "json", **options).records("query")


class Sharing(support.TestCase):
    def site(self, name, frames, *options):
        replay("-", "--snapshot-dir", self.folder / name, *options, stdin=pcap(frames))
        return self.folder / name

    def share(self, site, name, privacy=2, *options):
        (self.folder / "reports").mkdir(exist_ok=True)
        run("share", site, "--privacy", privacy, "-o", self.folder / "reports" / name, *options)
        return self.folder / "reports" / name

    def test_a_report_holds_neither_address_nor_seed_nor_name(self):
        seed = 0x0123456789ABCDEF
        site = self.site("kept", sweep(200), "--seed", seed, "--sensor", "northern")
        data = self.share(site, "a", NO_NOISE).read_bytes()
        for secret in (SCANNER.encode(), socket.inet_aton(SCANNER), seed.to_bytes(8, "little"), b"northern"):
            self.assertNotIn(secret, data)
        self.assertEqual(len(data), len(self.share(self.site("quiet", sweep(2)), "b").read_bytes()))

    def test_the_permanent_noise_stays_and_the_instant_noise_is_new(self):
        site = self.site("kept", sweep(200))
        first, second = self.share(site, "a").read_bytes(), self.share(*site.glob("*.pws"), "b").read_bytes()
        secret, = site.glob(".share-secret-*")
        self.assertEqual(secret.stat().st_mode & 0o777, 0o600)
        secret.unlink()
        stranger = self.share(site, "c").read_bytes()
        # With f = 1 / (1 + e^2), two instant flips differ in 2f(1 - f) of the bits. Ten standard errors are 0.01.
        self.assertAlmostEqual(share_of_differing_bits(first, second), 0.210, delta=0.01)
        self.assertAlmostEqual(share_of_differing_bits(first, stranger), 2 * 0.210 * 0.790, delta=0.01)

    def test_sites_with_their_own_seeds_are_counted_once_each(self):
        ipv6 = sweep(100, "2001:db8:1:2::1", "2001:db8:ffff::1")
        victim = sweep(200, "203.0.113.9", flags=SYN | ACK)
        for i in range(4):
            site = self.site(f"site{i}", sweep(90 + 10 * i) + ipv6 * (i < 2) + victim, "--seed", i)
            self.share(site, f"site{i}", NO_NOISE)
        self.share(site, "again", NO_NOISE)
        records = query(self.folder / "reports", self.folder / "reports/again",
                        address=f"{SCANNER},2001:db8:1:2::99,203.0.113.9,198.51.100.0/24")
        self.assertEqual([record["sites"] for record in records], [4, 4, 4, 0])
        self.assertIsNone(records.pop()["seen_by"])
        for record, truth in zip(records, (3, 2, 0)):
            self.assertTrue(record["seen_by_min"] <= truth <= record["seen_by_max"], record)
            self.assertAlmostEqual(record["seen_by"], truth, delta=1.1)  # One collision would add 1.
        self.assertRegex(run("query", self.folder / "reports", "--address", SCANNER).stdout, rf"{SCANNER} +[34] .* 4\n")

    def test_another_threshold_may_be_shared(self):
        report = self.share(self.site("kept", sweep(50)), "a", NO_NOISE, "--scanner-threshold", 50)
        self.assertEqual(query(report)[0]["seen_by"], 1)

    def test_a_dash_is_standard_output_unless_that_is_a_terminal(self):
        arguments = ("share", self.site("kept", sweep(200)), "--privacy", NO_NOISE, "-o", "-")
        with open(self.folder / "piped", "wb") as piped:
            self.start(*arguments, stdout=piped, cwd=self.folder).wait()
        self.assertEqual(round(query(self.folder / "piped")[0]["seen_by"]), 1)
        self.assertFalse((self.folder / "-").exists())

        with open("/dev/full", "wb") as full:
            self.assertIn("standard output: cannot write", self.start(*arguments, stdout=full).wait(1).stderr)
        screen, device = pty.openpty()
        self.addCleanup(os.close, screen)
        self.addCleanup(os.close, device)
        self.assertIn("not text", self.start(*arguments, stdout=device).wait(2).stderr)

    def test_a_damaged_report_is_named_and_the_others_count(self):
        site = self.site("kept", sweep(200))
        data = self.share(site, "sound").read_bytes()
        for damaged in (data[:-1], data + b"x", data[:99] + bytes([data[99] ^ 1]) + data[100:]):
            self.write("reports/damaged", damaged)
            output = run("query", self.folder / "reports", "--address", SCANNER, "--format", "json", status=1)
            self.assertIn("reports/damaged: is damaged", output.stderr)
            self.assertEqual(output.records("query")[0]["sites"], 1)

    def test_a_damaged_secret_is_not_replaced(self):
        site = self.site("kept", sweep(200))
        self.share(site, "first")
        secret, = site.glob(".share-secret-*")
        secret.write_bytes(b"")
        output = run("share", site, "--privacy", 2, "-o", self.folder / "second", status=1)
        self.assertIn(secret.name, output.stderr)
        self.assertEqual((secret.read_bytes(), (self.folder / "second").exists()), (b"", False))

    def test_a_report_of_version_1_is_read(self):
        seen, ipv6, unseen = query(FIXTURE, address=f"{SCANNER},2001:db8:1:2::1,192.0.2.9")
        self.assertEqual([round(record["seen_by"]) for record in (seen, ipv6, unseen)], [1, 1, 0])

    def test_a_secret_of_version_1_gives_its_salt_and_its_permanent_noise(self):
        """Release 0.1.0 wrote it for --privacy 2."""
        stored = (FIXTURE.parent / "version-1.share-secret").read_bytes()
        site = self.site("kept", sweep(200))
        secret = self.write("kept/.share-secret-1e84152c", stored)
        report = self.share(site, "a").read_bytes()
        self.assertEqual((report[SALT], secret.read_bytes()), (stored[SALT], stored))
        # Only the instant flips, with f = 1 / (1 + e^2), set the report apart from the secret's first row.
        self.assertAlmostEqual(share_of_differing_bits(report, stored[:len(report)]), 0.119, delta=0.01)

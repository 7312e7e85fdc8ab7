"""The command line, configuration files, the help and the reference, through the real program."""
import configparser
import os
import re
import subprocess

import support
from support import run

COMMANDS = ("replay", "live", "explain", "merge", "query", "collect", "share", "check-config")

EVERY_KIND = """
dark = 10.0.0.0/8, 255.255.0.0/32, 2001:db8::/32
ignore-src = none
filter = tcp or udp
window = 1h, 90s, all
gamma = 0.005
epsilon = 2e-4
decap
vxlan-ports = none
interface = eth1 eth0
no-promiscuous
pin-cores = 3, 0-1
merge-interval = 250ms
html = "a #1 ""b"".html"
http = 9419
syslog = tcp://[::1]
syslog-facility = local3
suppress = 0
address = 192.0.2.7
publish = nats://127.0.0.1, tls://localhost:4443
memory = 1.5G
"""


def in_force(output):
    """The keys that check-config printed as set, as another INI parser reads them."""
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes="#")
    parser.read_string(output.stdout)
    return {key: value for section in parser.sections() for key, value in parser[section].items()}


class CheckConfig(support.TestCase):
    def check(self, text, *arguments, **options):
        return run("check-config", self.write("pairwatch.conf", text), *arguments, **options)

    def test_it_prints_what_is_in_force(self):
        output = self.check("DARK = 10.1.2.3/8\nmemory = 2048 MB\nthreads = 2\n", "--threads", 7)
        self.assertEqual(in_force(output), {"dark": "10.0.0.0/8", "memory": "2G", "threads": "7"})
        self.assertIn("# scanner-threshold = 25\n", output.stdout)
        self.assertRegex(output.stderr, r"^pairwatch: warning: .*pairwatch.conf:1: dark: 10.1.2.3/8 has host bits")

    def test_what_it_prints_loads_to_the_same_settings_from_another_folder(self):
        first = self.check(EVERY_KIND, "--snapshot-dir", "kept", cwd=self.folder)
        self.assertIn(f"snapshot-dir = {self.folder.resolve()}/kept\n", first.stdout)
        second = run("check-config", self.write("elsewhere/saved.conf", first.stdout))
        self.assertEqual((second.stdout, second.stderr), (first.stdout, ""))

    def test_it_prints_no_secret(self):
        output = self.check("seed = 987654321\npublish = nats://ann:hunter2@127.0.0.1:4222\n")
        self.assertEqual(in_force(output), {"publish": "nats://127.0.0.1:4222"})
        self.assertNotRegex(output.stdout + output.stderr, "987654321|hunter2|ann:")

    def test_it_creates_nothing(self):
        self.check("seed-file = seed\nsnapshot-dir = kept\nhtml = report.html\ninterface = lo\n")
        self.assertEqual(os.listdir(self.folder), ["pairwatch.conf"])

    def test_a_seed_that_anyone_can_read_draws_a_warning(self):
        self.write("seed", "1\n").chmod(0o644)
        self.assertIn("chmod 600", self.check("seed-file = seed\n").stderr)

    def test_a_list_is_found_beside_the_file_that_names_it(self):
        self.write("lists/dark.txt", "192.0.2.0/24\n")
        self.write("home/own.txt", "10.0.0.0/8\n")
        output = self.check("dark = @lists/dark.txt\nhome = @~/own.txt\n", cwd="/",
                            env=os.environ | {"HOME": str(self.folder / "home")})
        self.assertEqual(in_force(output), {"dark": "192.0.2.0/24", "home": "10.0.0.0/8"})

    def test_a_list_of_100_000_prefixes_is_kept_whole(self):
        addresses = support.addresses("10.0.0.1", 100_000, 2)
        self.write("dark.txt", "\r\n".join(addresses).encode("utf-16"))
        self.assertEqual(re.findall(r"([\d.]+)/32", self.check("dark = @dark.txt\n").stdout), addresses)

    def test_the_file_may_come_through_a_pipe(self):
        self.assertEqual(in_force(run("check-config", "-", stdin=b"threads = 3\n")), {"threads": "3"})

    def test_a_file_that_cannot_be_one_is_refused(self):
        for path, cause in ((self.folder / "absent", "No such file"), (self.folder, "Is a directory"),
                            ("/dev/zero", "limit of 64 MiB"), (self.write("a.pcap", support.pcap([])), "not a text")):
            self.assertRegex(run("check-config", path, status=2).stderr, f"{path}: .*{cause}")

    def test_a_bad_filter_is_named_with_its_line(self):
        self.assertIn("pairwatch.conf:2: filter", self.check("\nfilter = tcp and and\n", status=2).stderr)

    @support.needs_program("taskset")
    def test_the_threads_follow_the_cores_allowed(self):
        one_core = ("taskset", "-c", min(os.sched_getaffinity(0)))
        self.assertIn("# threads = 1\n", self.check("decap\n", under=one_core).stdout)


class Messages(support.TestCase):
    def test_a_filter_that_does_not_fit_the_link_is_told_once_and_draws_no_hint(self):
        path = self.write("long.pcap", support.pcap(support.sweep(200) * 500))
        output = run("replay", path, "-f", "inbound", "--threads", 4, status=1)
        self.assertRegex(output.stderr, r"\A[^\n]*does not fit link type[^\n]*\n\Z")

    def test_wrong_usage_is_status_2_and_one_line_on_standard_error(self):
        for arguments in ((), ("replay",), ("replay", "a", "--frobnicate"), ("replay", "a", "-i", "lo"),
                          ("replay", "a", "--window", "soon"), ("reference", "pdf")):
            output = run(*arguments, status=2)
            self.assertEqual(output.stdout, "")
            self.assertRegex(output.stderr, r"\Apairwatch: .+\n\Z")

    def test_a_word_that_was_meant_for_an_option_is_no_path(self):
        for words, remedy in (("-f tcp port 23", "quotes"), ("-f host 10.0.0.1", "quotes"),
                              ("--dark 10.0.0.0/8 11.0.0.0/8", "commas"), ("--window 5m, 1h", "commas"),
                              ("--decap off", "write ="), ("\u2013dark 10.0.0.0/8", "hyphens")):
            with self.subTest(words):
                output = run("replay", "-", *words.split(), stdin=support.pcap([]), status=2, cwd=self.folder)
                self.assertIn(remedy, output.stderr)

    def test_a_file_may_be_named_like_a_value(self):
        self.write("192.0.2.1/hour.pcap", support.pcap(support.sweep(3)))
        output = support.replay("--dark", "10.0.0.0/8", "192.0.2.1", cwd=self.folder)
        self.assertEqual(output.total("counted"), 3)

    def test_text_from_outside_cannot_steer_the_terminal(self):
        output = run("check-config", os.fsdecode(b"caf\xc3\xa9\x1b[2J\n\xc2\x9b\xff"), status=2)
        self.assertIn(r"café\x1b[2J\x0a\xc2\x9b\xff", output.stderr)

    def test_a_password_in_the_wrong_place_is_not_repeated(self):
        output = run("replay", "a", "--syslog", "nats://ann:hunter2@localhost", status=2)
        self.assertIn("'nats://localhost'", output.stderr)

    def test_a_full_disk_is_status_1_and_a_closed_pipe_ends_quietly(self):
        reading, writing = os.pipe()
        os.close(reading)
        with open("/dev/full", "wb") as full, open(writing, "wb") as closed:
            for stdout, status in ((full, 1), (closed, 0)):
                done = subprocess.run([support.BINARY, "reference", "man"], stdout=stdout, stderr=subprocess.PIPE)
                self.assertEqual((done.returncode, bool(done.stderr)), (status, bool(status)))


class Reference(support.TestCase):
    def test_the_help_fits_100_columns(self):
        for command in ((), *((name,) for name in COMMANDS)):
            self.assertLessEqual(max(map(len, run(*command, "--help").stdout.splitlines())), 100)

    def test_the_general_help_lists_the_commands_for_users(self):
        listed = run("--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
        self.assertEqual(tuple(line.split()[0] for line in listed.splitlines()), COMMANDS)

    def test_the_help_of_a_command_lists_only_its_options(self):
        self.assertRegex(run("live", "--help").stdout, r"--ring-size SIZE[^-]*Default:\s+64M")
        self.assertNotIn("--ring-size", run("replay", "-h").stdout)

    def test_the_version_names_the_program(self):
        self.assertRegex(run("--version").stdout, r"\Apairwatch \d+\.\d+\.\d+\n\Z")

    def test_the_options_page_has_not_drifted(self):
        self.assertEqual((support.ROOT / "docs/options.md").read_text(), run("reference", "markdown").stdout,
                         "run: build/pairwatch reference markdown > docs/options.md")

    def test_the_commented_file_sets_nothing_and_shows_the_true_defaults(self):
        text = run("reference", "ini").stdout
        defaults = run("check-config", self.write("commented.conf", text))
        self.assertEqual((in_force(defaults), defaults.stderr), ({}, ""))
        presets = re.findall(r"^#([a-z0-9-]+ = [a-z0-9].*)$", text, re.MULTILINE)
        self.assertGreater(len(presets), 20)
        given = run("check-config", self.write("uncommented.conf", "\n".join(presets)))
        self.assertEqual(given.stdout.replace("# ", ""), defaults.stdout.replace("# ", ""))

    @support.needs_program("groff")
    def test_the_man_page_sets_without_a_warning(self):
        page = self.write("pairwatch.1", run("reference", "man").stdout)
        done = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbou", page], capture_output=True, text=True)
        self.assertEqual(done.stderr, "")
        self.assertIn("--scanner-threshold N", done.stdout)

    @support.needs_program("bash")
    def test_bash_completes_commands_options_and_choices(self):
        script = self.write("completion", run("reference", "bash").stdout)
        trial = 'source "$0"; COMP_WORDS=(pairwatch "$@"); COMP_CWORD=$#; _pairwatch; echo "${COMPREPLY[@]}"'
        for words, offered in ((["re"], "replay"), (["live", "--ri"], "--ring-size"), (["replay", "--ri"], ""),
                               (["replay", "--format", "j"], "json"), (["replay", "--count", "="], "probes all"),
                               (["replay", "--count", "=", "a"], "all"), (["replay", "--html", ""], "")):
            done = subprocess.run(["bash", "-c", trial, script, *words], capture_output=True, text=True)
            self.assertEqual((done.stdout.strip(), done.stderr), (offered, ""), words)

"""What `meson install` leaves, tried in a temporary folder: the files, the program, and its systemd unit."""
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import unittest
import urllib.request
from pathlib import Path

import exports
import mmdb
import support
from network import DARK, SCANNER, NetworkTest, await_finding
from support import BUILD, ROOT, needs_namespaces, needs_program, pcap, sweep

OPTIONS = {option["name"]: option["value"]
           for option in json.loads((BUILD / "meson-info/intro-buildoptions.json").read_text())}
PREFIX = Path(OPTIONS["prefix"])


def output_of(*command, **options):
    """Both streams of a command that has to succeed."""
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True, timeout=support.PATIENCE_SECONDS, **options)
    assert done.returncode == 0, f"{command[0]} exited with {done.returncode}:\n{done.stdout}"
    return done.stdout


class Installation:
    def __init__(self, test):
        self.root = test.folder / "root"
        self.install()
        self.program = self.path(OPTIONS["bindir"], "pairwatch")
        self.config = self.path(OPTIONS["sysconfdir"], "pairwatch/pairwatch.conf")
        # As it would read if the temporary folder were the root.
        self.unit = re.sub(r"/[\w/.-]+/pairwatch(\.conf)?(?=\s)", lambda path: f"{self.root}{path[0]}",
                           self.path("lib/systemd/system/pairwatch.service").read_text())

    def install(self):
        output_of("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", self.root)

    def path(self, *parts):
        return self.root / PREFIX.joinpath(*parts).relative_to("/")

    def unit_values(self, key):
        return re.findall(rf"^{key}=(.*)", self.unit, re.MULTILINE)

    def unit_command(self, key):
        return shlex.split(self.unit_values(key)[0].replace("$$", "$"))


class Files(support.TestCase):
    def test_the_program_replays_away_from_the_checkout(self):
        path = self.write("sweep.pcap", pcap(sweep(200)))
        replay = self.spawn(Installation(self).program, "replay", path, "--format", "json", cwd="/")
        self.assertEqual(replay.wait().peers("scanner"), {support.SCANNER: 200})

    def test_the_reference_files_are_those_that_the_program_writes(self):
        installed = Installation(self)
        paths = {"man": installed.path(OPTIONS["mandir"], "man1/pairwatch.1"), "ini": installed.config,
                 "bash": installed.path(OPTIONS["datadir"], "bash-completion/completions/pairwatch")}
        for form, path in paths.items():
            self.assertEqual(path.read_text(), support.run("reference", form).stdout)

    def test_the_manual_and_the_ready_made_pieces_come_along(self):
        data = Installation(self).path(OPTIONS["datadir"])
        for name, copy in (("docs", data / "doc/pairwatch/docs"), ("contrib", data / "pairwatch/contrib")):
            self.assertEqual(output_of("diff", "--recursive", ROOT / name, copy), "")

    def test_installing_again_keeps_the_configuration(self):
        installed = Installation(self)
        installed.config.write_text("interface = eth1\n")
        installed.install()
        self.assertEqual(installed.config.read_text(), "interface = eth1\n")

    def test_the_package_has_the_version_of_the_program(self):
        version = re.match(r"pairwatch \((.*?)\)", (ROOT / "debian/changelog").read_text())[1]
        self.assertEqual(support.run("--version").stdout.split()[1], version)


class Unit(support.TestCase):
    @needs_program("systemd-analyze")
    def test_systemd_accepts_it_without_a_remark(self):
        unit = self.write("pairwatch.service", Installation(self).unit)
        remarks = output_of("systemd-analyze", "verify", "--man=no", unit).splitlines()
        self.assertEqual([line for line in remarks if "pairwatch" in line], [])

    def test_without_an_interface_it_says_so_and_is_not_restarted(self):
        installed = Installation(self)
        final_status = int(installed.unit_values("RestartPreventExitStatus")[0])
        self.assertIn("interface", self.spawn(*installed.unit_command("ExecStart")).wait(final_status).stderr)


def system_calls_in(name):
    """Expands one of systemd's groups."""
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"^ +([@\w-]+)$", output_of("systemd-analyze", "syscall-filter", name), re.MULTILINE)
    return set().union(*map(system_calls_in, members))


def system_calls_allowed(filters):
    allowed = set()
    for line in filters:
        calls = set().union(*map(system_calls_in, line.lstrip("~").split()))
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    return allowed


@needs_namespaces
@needs_program("setpriv")
class Service(NetworkTest):
    """Plays systemd: runs the unit's commands as an ordinary user with the unit's capabilities."""

    def setUp(self):
        super().setUp()
        self.installed = Installation(self)
        self.folder.chmod(0o755)
        self.state = self.folder / "state"
        self.state.mkdir()
        os.chown(self.state, 65534, 65534)
        self.configure()

    def configure(self, *lines):
        self.installed.config.write_text("\n".join((
            "interface = tap0", f"dark = {DARK}", "format = json", "window = 1d", "merge-interval = 0.1s", *lines)))

    def start_service(self, under=()):
        held = ",".join("+" + name.removeprefix("CAP_").lower()
                        for name in self.installed.unit_values("AmbientCapabilities")[0].split())
        with self.sensor.entered():
            service = self.spawn("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--no-new-privs",
                                 f"--bounding-set=-all,{held}", f"--inh-caps={held}", f"--ambient-caps={held}",
                                 *under, *self.installed.unit_command("ExecStart"), cwd="/",
                                 env=os.environ | {"STATE_DIRECTORY": str(self.state)})
        service.wait_for_message("listening on")
        return service

    def links(self, library):
        return f"{library}.so".encode() in self.installed.program.read_bytes()

    def settings_to_publish(self):
        """Starts the server too."""
        if not self.links("libnats") or not shutil.which("nats-server"):
            return []
        with self.sensor.entered():
            server = self.spawn("nats-server", "-js", "-sd", self.folder / "store", "-a", "127.0.0.1", "-p", 4222)
        server.wait_for_message("Server is ready")
        return ["publish = nats://127.0.0.1:4222", f"seed-file = {self.state}/seed"]

    def reload(self, service):
        environment = os.environ | {"MAINPID": str(service.process.pid)}
        return self.spawn(*self.installed.unit_command("ExecReload"), env=environment)

    def assert_sandbox_allows(self, trace, including):
        support.wait_for(lambda: "exit_group" in trace.read_text(), "the end of the trace")
        calls = set(re.findall(r"^\d+ +(\w+)\(", trace.read_text(), re.MULTILINE))
        families = set(re.findall(r"socket(?:pair)?\((AF_\w+)", trace.read_text()))
        self.assertLessEqual(including, calls | families)
        self.assertEqual(calls - system_calls_allowed(self.installed.unit_values("SystemCallFilter")), set())
        self.assertEqual(families - set(self.installed.unit_values("RestrictAddressFamilies")[0].split()), set())

    def test_it_watches_and_reloads_only_a_sound_configuration(self):
        self.configure("scanner-threshold = 500")
        service = self.start_service()
        self.scan(100)
        self.configure("scanner-threshold = many")
        self.assertIn("scanner-threshold", self.reload(service).wait(status=2).stderr)
        self.configure("scanner-threshold = 50")
        self.reload(service).wait()
        service.wait_for_message("reloaded")
        self.assertEqual(service.stop().peers("scanner"), {SCANNER: 100})

    @needs_program("strace", "systemd-analyze")
    @unittest.skipIf(support.SANITIZED, "a sanitizer makes system calls of its own")
    def test_the_sandbox_allows_every_system_call_and_socket_of_a_busy_run(self):
        has_http = self.links("libmicrohttpd")
        self.sensor.udp_socket("127.0.0.1", 514)
        self.configure(f"snapshot-dir = {self.state}/snapshots", "snapshot-retention = 7d",
                       f"html = {self.state}/report.html", "syslog = udp://127.0.0.1:514",
                       f"pin-cores = {min(os.sched_getaffinity(0))}", "http = 8080" if has_http else "",
                       f"blocklist = {self.state}/blocklist", "on-alert = /bin/true",
                       f"evidence-dir = {self.state}/evidence",
                       f"geo = {self.state}/geo.mmdb" if self.links("libmaxminddb") else "",
                       *self.settings_to_publish())
        (self.state / "geo.mmdb").write_bytes(mmdb.database({}))
        trace = self.state / "trace"
        service = self.start_service(under=("strace", "--daemonize", "--follow-forks", "--output", trace))
        self.scan(100)
        await_finding(service)
        if has_http:
            with self.sensor.entered():
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open("http://127.0.0.1:8080/").close()
        service.process.send_signal(signal.SIGHUP)
        service.wait_for_message("reloaded")
        service.stop()
        self.assertEqual(len(os.listdir(self.state / "evidence")), 1)
        self.assert_sandbox_allows(trace, including={"sched_setaffinity", "AF_PACKET"})

    @needs_program("strace", "systemd-analyze")
    @unittest.skipIf(support.SANITIZED, "a sanitizer makes system calls of its own")
    def test_it_receives_flows_with_the_installed_settings(self):
        self.installed.config.write_text((BUILD / "packaging/pairwatch.conf").read_text().replace(
            "#flows = [HOST:]PORT,...", "flows = 0.0.0.0:2055, [::]:6343\nformat = json\nwindow = all"))
        trace = self.state / "trace"
        service = self.start_service(under=("strace", "--daemonize", "--follow-forks", "--output", trace))
        router = self.sensor.udp_socket("127.0.0.1")
        for i, datagram in enumerate(exports.export(10, exports.probes(120, SCANNER))):
            router.sendto(datagram, ("127.0.0.1", (2055, 6343)[i % 2]))
        self.assertEqual(service.stop().peers("scanner"), {SCANNER: 120})
        self.assert_sandbox_allows(trace, including={"recvmmsg", "AF_INET", "AF_INET6"})


@unittest.skipUnless((BUILD / "pairwatch-dpdk.so").exists(), "built without DPDK")
@unittest.skipIf(PREFIX == Path("/usr"), "the test would mount over /usr")
@needs_namespaces
class Module(support.TestCase):
    def test_the_dpdk_module_is_found_in_the_library_folder(self):
        if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode != 0:
            self.skipTest("cannot make a mount namespace")
        installed = Installation(self)
        path = self.write("sweep.pcap", pcap(sweep(200)))
        live = self.spawn(
            "unshare", "--mount", "--net", "sh", "-c", 'mount --bind "$1" "$2" && shift 2 && exec "$@"', "sh",
            installed.path(), PREFIX, installed.program, "live", "--format", "json", "--window", "all",
            "--dpdk", f"--no-huge --no-pci -m 256 --no-shconf --no-telemetry --vdev net_pcap0,rx_pcap={path}")
        live.wait_for_message("listening on")
        self.assertEqual(live.stop().peers("scanner"), {support.SCANNER: 200})


@unittest.skipUnless(OPTIONS["auto_features"] == "disabled", "for the build of ./dev test minimal")
class WithoutOptionalLibraries(support.TestCase):
    def test_a_compressed_capture_names_the_package_to_install(self):
        starts = {"libisal-dev": "1f8b08", "libzstd-dev": "28b52ffd", "liblzma-dev": "fd377a585a00",
                  "libbz2-dev": "425a6839314159265359", "liblz4-dev": "04224d18"}
        for package, start in starts.items():
            path = self.write("packed", bytes.fromhex(start) + bytes(100))
            self.assertIn(package, support.run("replay", path, status=1).stderr)

    def test_geo_names_the_package_to_install(self):
        self.assertIn("libmaxminddb-dev", support.run("replay", "-", "--geo", "any.mmdb", status=2).stderr)

    def test_a_list_in_json_names_the_package_to_install(self):
        path = self.write("list.json", '{"cidr": "10.0.0.0/8"}')
        self.assertIn("libjansson-dev", support.run("replay", "-", "--dark", f"@{path}", status=2).stderr)

    @needs_namespaces
    def test_an_option_of_live_names_the_package_to_install(self):
        for package, arguments in {"libmicrohttpd-dev": ("-i", "any", "--http", 8080),
                                   "libdpdk-dev": ("--dpdk", "--no-huge --no-pci"),
                                   "libnats-dev": ("-i", "any", "--publish", "nats://127.0.0.1:4222", "--seed", 1,
                                                   "--spool-dir", self.folder)}.items():
            refusal = support.run("live", *arguments, "--duration", "1s", under=("unshare", "--net"), status=1)
            self.assertIn(package, refusal.stderr)

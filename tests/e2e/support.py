"""What the end-to-end tests share: running the program, reading its output, and building captures.

    class Replay(support.TestCase):
        def test_a_sweep_is_a_scanner(self):
            path = self.write("sweep.pcap", pcap(sweep(200)))
            self.assertEqual(replay(path).peers("scanner"), {SCANNER: 200})

Test classes run side by side in separate processes, so a test keeps to its own folder and to free ports.
"""
import functools
import ipaddress
import json
import os
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
import time
import unittest
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("PAIRWATCH", ROOT / "build/pairwatch")).resolve()
BUILD = BINARY.parent
SANITIZED = bool(os.environ.get("PAIRWATCH_SANITIZER"))  # Resident memory then says nothing about the program.
PATIENCE_SECONDS = 60  # Only a hang takes this long, even under a sanitizer on a busy machine.

START = 1767225600  # 2026-01-01T00:00:00Z, which is the start of a window of any usual length.
SCANNER, VICTIM = "198.51.100.7", "192.0.2.80"
FIN, SYN, RST, PSH, ACK, URG, ECE, CWR = (1 << bit for bit in range(8))
LINK_ETHERNET, LINK_RAW = 1, 101

os.environ["PATH"] += ":/usr/sbin:/sbin"  # Debian leaves these out for ordinary users.


# Running the program

class Output:
    """What a run printed. `records`, `peers`, `finding` and `total` need --format json."""

    def __init__(self, stdout, stderr, status):
        self.stdout, self.stderr, self.status = stdout, stderr, status

    def records(self, kind=None):
        whole_lines = self.stdout.split("\n")[:-1]
        return [record for record in map(json.loads, whole_lines) if kind in (None, record["type"])]

    def peers(self, kind):
        """The peers of each address with a final finding of this kind."""
        return {record["address"]: record["peers"] for record in self.records(kind) if record["final"]}

    def finding(self, kind, address):
        """The one final finding of this kind for the address."""
        found = [record for record in self.records(kind) if record["address"] == address and record["final"]]
        assert len(found) == 1, f"{len(found)} findings of type {kind} for {address} in:\n{self.stdout}"
        return found[0]

    def total(self, field):
        return sum(window[field] for window in self.records("window"))


def command_line(arguments, under):
    return [str(word) for word in (*under, BINARY, *arguments)]


def check_ending(command, output, status):
    assert "Sanitizer" not in output.stderr and "runtime error:" not in output.stderr, output.stderr
    assert status in (None, output.status), (
        f"`{' '.join(command)[:500]}` exited with {output.status}, not {status}:\n{output.stderr}")


def run(*arguments, status=0, stdin=b"", under=(), timeout=PATIENCE_SECONDS, **options):
    """Runs pairwatch, as an argument of the command `under` if given, and checks its status unless that is None.

    Other options, such as cwd and env, go to subprocess.run.
    """
    command = command_line(arguments, under)
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=timeout, **options)
    output = Output(done.stdout.decode(), done.stderr.decode(errors="replace"), done.returncode)
    check_ending(command, output, status)
    return output


def replay(*arguments, **options):
    return run("replay", *arguments, "--format", "json", **options)


def wait_for(condition, what, seconds=PATIENCE_SECONDS):
    """Returns the first true value of condition(). `what` names the thing awaited, for the failure's message."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.01)
    return value


class Background:
    """A running command whose output goes to files. TestCase.start and TestCase.spawn make one."""

    def __init__(self, command, folder, **options):
        self.command = [str(word) for word in command]
        self.folder = Path(tempfile.mkdtemp(dir=folder, prefix="process-"))
        with open(self.folder / "stdout", "wb") as stdout, open(self.folder / "stderr", "wb") as stderr:
            streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
            self.process = subprocess.Popen(self.command, **(streams | options))

    def output(self):
        """What it has printed so far."""
        status = self.process.poll()
        stdout, stderr = ((self.folder / name).read_text(errors="replace") for name in ("stdout", "stderr"))
        return Output(stdout, stderr, status)

    def wait_until(self, condition, what):
        """Waits for condition(output), and fails at once if the process ends without it."""
        def holds():
            output = self.output()
            value = condition(output)
            assert value or output.status is None, f"exited with {output.status} before {what}:\n{output.stderr}"
            return value
        return wait_for(holds, what)

    def wait_for_message(self, text):
        self.wait_until(lambda output: text in output.stderr, repr(text))

    def wait(self, status=0):
        self.process.wait(PATIENCE_SECONDS)
        output = self.output()
        check_ending(self.command, output, status)
        return output

    def stop(self, how=signal.SIGTERM, status=0):
        self.process.send_signal(how)
        return self.wait(status)

    def kill(self):
        self.process.kill()
        self.process.communicate()


class TestCase(unittest.TestCase):
    """Gives each test an empty folder, and ends the processes that it started."""

    maxDiff = None

    @functools.cached_property
    def folder(self):
        path = Path(tempfile.mkdtemp(prefix="pairwatch-"))
        self.addCleanup(shutil.rmtree, path)
        return path

    def write(self, name, content):
        """Writes bytes or text to a file in the test's folder, and returns its path."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def spawn(self, *command, **options):
        """Starts any program. Options go to subprocess.Popen."""
        background = Background(command, self.folder, **options)
        self.addCleanup(background.kill)
        return background

    def start(self, *arguments, under=(), **options):
        """Starts pairwatch."""
        return self.spawn(*command_line(arguments, under), **options)


def get(port, route):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}{route}", timeout=PATIENCE_SECONDS) as reply:
        return reply.read().decode()


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


# Skipping

def needs_program(*names):
    """Decorates a test or a class."""
    missing = [name for name in names if not shutil.which(name)]
    return unittest.skipIf(missing, f"not installed: {', '.join(missing)}")


@functools.cache
def can_make_namespaces():
    if not shutil.which("ip") or not shutil.which("unshare"):
        return False
    trial = ["unshare", "--net", "ip", "link", "add", "name", "near", "type", "veth", "peer", "name", "far"]
    return subprocess.run(trial, capture_output=True).returncode == 0


def needs_namespaces(test):
    """Decorates a test or a class."""
    return unittest.skipUnless(can_make_namespaces(), "cannot make network namespaces; run as root")(test)


def real_captures(subfolder=""):
    """The folder of real captures that may lie beside the checkout. Skips the calling test where it does not."""
    folder = Path(os.environ.get("PAIRWATCH_CAPTURES", ROOT.parent / "shared/captures")) / subfolder
    if not folder.is_dir():
        raise unittest.SkipTest("no real captures; set PAIRWATCH_CAPTURES")
    return folder


# Building frames. Addresses are text, of either family. Checksums are 0, as under offloading.

def addresses(first, count, step=1):
    start = ipaddress.ip_address(first)
    return [str(start + i * step) for i in range(count)]


def ip(source, destination, protocol, payload, ip_id=1):
    """An IP packet with no link header."""
    if ":" in source:
        ends = socket.inet_pton(socket.AF_INET6, source) + socket.inet_pton(socket.AF_INET6, destination)
        return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64) + ends + payload
    ends = socket.inet_aton(source) + socket.inet_aton(destination)
    return struct.pack("!BxHHxxBBxx", 0x45, 20 + len(payload), ip_id, 64, protocol) + ends + payload


def ethernet(packet, ether_type=None):
    """Frames a packet, by default as the IP version that it starts with."""
    if ether_type is None:
        ether_type = 0x86DD if packet[0] >> 4 == 6 else 0x0800
    return bytes.fromhex("020000000002 020000000001") + struct.pack("!H", ether_type) + packet


def tcp(source, destination, port=23, flags=SYN, *, source_port=40000, sequence=1, window=29200, ip_id=1,
        options=b"", payload=b""):
    header_words = 5 + len(options) // 4
    header = struct.pack("!HHIIBBH4x", source_port, port, sequence, 0, header_words << 4, flags, window)
    return ethernet(ip(source, destination, socket.IPPROTO_TCP, header + options + payload, ip_id))


def udp(source, destination, port=53, *, source_port=40000, payload=b""):
    header = struct.pack("!HHH2x", source_port, port, 8 + len(payload))
    return ethernet(ip(source, destination, socket.IPPROTO_UDP, header + payload))


def icmp(source, destination, kind, code=0, *, payload=b""):
    """ICMP or ICMPv6, as the addresses have it."""
    protocol = socket.IPPROTO_ICMPV6 if ":" in source else socket.IPPROTO_ICMP
    return ethernet(ip(source, destination, protocol, struct.pack("!BB6x", kind, code) + payload))


def sweep(count, source=SCANNER, first="10.0.0.1", **fields):
    """One source sends a SYN to each of `count` addresses. Other fields go to tcp()."""
    return [tcp(source, destination, **fields) for destination in addresses(first, count)]


def flood(count, victim=VICTIM, first="100.64.0.1", **fields):
    """`count` sources, each of another /24, send a SYN to one address."""
    return [tcp(source, victim, **fields) for source in addresses(first, count, 256)]


# Building captures

def timed(frames, start=START, seconds=1):
    """Spreads frames evenly over a time, as (seconds since the epoch, frame)."""
    return [(start + seconds * i / len(frames), frame) for i, frame in enumerate(frames)]


def pcap(packets, link_type=LINK_ETHERNET):
    """A pcap file of (time, frame) pairs, or of bare frames, which then fill the second after START."""
    packets = list(packets)
    if packets and not isinstance(packets[0], tuple):
        packets = timed(packets)
    parts = [struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 262144, link_type)]
    for when, frame in packets:
        seconds, microseconds = divmod(round(when * 1_000_000), 1_000_000)
        parts += [struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)), frame]
    return b"".join(parts)

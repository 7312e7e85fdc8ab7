"""Two hosts in network namespaces of their own, joined by veth cables, for the tests of `live`.

The sender holds the addresses of SOURCES and the sensor those of DARK, so a packet never leaves the pair. Neither
says anything unasked (no IPv6, ARP or ICMP), so the packets on a cable are exactly those that a test sent.
"""
import contextlib
import ctypes
import os
import socket
import subprocess
from pathlib import Path

import support

SOURCES, DARK = "198.18.0.0/16", "10.0.0.0/8"
SCANNER = "198.18.0.7"
PORT = 9
SENSOR_MAC = "02:00:00:00:00:02"
CLONE_NEWNET = 0x40000000
libc = ctypes.CDLL(None, use_errno=True)


def checked(status):
    if status != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Host:
    """A namespace that lasts until the end of the test, and holds a prefix."""

    def __init__(self, test, prefix):
        self.test = test
        with self.returning():
            checked(libc.unshare(CLONE_NEWNET))
            self.namespace = test.enterContext(open("/proc/thread-self/ns/net", "rb"))
            for name in ("all", "default"):
                Path(f"/proc/sys/net/ipv4/conf/{name}/rp_filter").write_text("0")
            with contextlib.suppress(FileNotFoundError):
                Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        self.ip("link set lo up", f"route add local {prefix} dev lo")

    @staticmethod
    @contextlib.contextmanager
    def returning():
        with open("/proc/thread-self/ns/net", "rb") as home:
            try:
                yield
            finally:
                checked(libc.setns(home.fileno(), CLONE_NEWNET))

    @contextlib.contextmanager
    def entered(self):
        """Sockets and processes that are made meanwhile belong to this host for good."""
        with self.returning():
            checked(libc.setns(self.namespace.fileno(), CLONE_NEWNET))
            yield

    def ip(self, *commands):
        with self.entered():
            return subprocess.run(["ip", "-details", "-batch", "-"], input="\n".join(commands), text=True,
                                  stdout=subprocess.PIPE, check=True).stdout

    def udp_socket(self, address, port=0):
        with self.entered():
            made = self.test.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        made.bind((address, port))
        return made


class NetworkTest(support.TestCase):
    """Starts with one cable, which is tap0 at the sensor and out0 at the sender."""

    def setUp(self):
        self.sensor, self.sender = Host(self, DARK), Host(self, SOURCES)
        self.sensor.udp_socket("", PORT)  # Without a listener, each datagram draws an ICMP error.
        self.plug(0)

    def plug(self, cable):
        sender = f"/proc/{os.getpid()}/fd/{self.sender.namespace.fileno()}"
        self.sensor.ip(f"link add tap{cable} address {SENSOR_MAC} type veth peer name out{cable} netns {sender}",
                       f"link set tap{cable} up")
        self.sender.ip(f"link set out{cable} up")
        self.await_carrier(cable)

    def await_carrier(self, cable):
        for host, name in ((self.sensor, f"tap{cable}"), (self.sender, f"out{cable}")):
            support.wait_for(lambda host=host, name=name: "state UP" in host.ip(f"link show {name}"), "a carrier")

    def scan(self, n_targets, source=SCANNER, *, first="10.0.0.1", cable=0, rounds=1, payload=b"probe"):
        """Sends a datagram to each of a run of addresses in DARK."""
        gateway = "192.0.2.1"  # Only a name for the sensor's MAC address.
        self.sender.ip(f"neighbour replace {gateway} lladdr {SENSOR_MAC} dev out{cable}",
                       f"route replace {DARK} via {gateway} dev out{cable} onlink")
        with self.sender.udp_socket(source) as sender:
            for target in support.addresses(first, n_targets) * rounds:
                sender.sendto(payload, (target, PORT))

    def listen(self, *arguments, **options):
        """Starts `pairwatch live` on the sensor, and waits until it captures."""
        with self.sensor.entered():
            live = self.start("live", "--format", "json", *arguments, **options)
        live.wait_for_message("listening on")
        return live

    def get(self, route):
        """What `--http 9419` serves on the sensor."""
        with self.sensor.entered():
            return support.get(9419, route)

    def await_metric(self, name, value):
        support.wait_for(lambda: f"\npairwatch_{name} {value}\n" in self.get("/metrics"), f"{name} to be {value}")

    def refused(self, *arguments, status=1, **options):
        """The message with which `pairwatch live` fails to start on the sensor."""
        with self.sensor.entered():
            output = support.run("live", *arguments, status=status, **options)
        self.assertEqual(output.stdout, "")
        return output.stderr


def await_finding(live, address=SCANNER):
    live.wait_until(lambda output: any(r["address"] == address for r in output.records("scanner")),
                    f"a finding for {address}")


def thread_statuses(live):
    """/proc's status of each thread, as a dictionary."""
    return [{key: value.strip() for key, _, value in (line.partition(":") for line in path.read_text().splitlines())}
            for path in Path(f"/proc/{live.process.pid}/task").glob("*/status")]


def cpu_seconds(live):
    fields = Path(f"/proc/{live.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

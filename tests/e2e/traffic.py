"""Built traffic for the tests of findings: exchanges, ordinary hosts and attacks."""
import ipaddress
import random
import socket
import struct

import support
from support import ACK, PSH, RST, START, SYN, VICTIM, addresses, icmp, pcap, replay, tcp, timed, udp

DARK = ("--dark", "10.0.0.0/8")
HOST, HOST6, HOST6_PREFIX = "192.0.2.1", "2001:db8:1:2::7", "2001:db8:1:2::/64"
PEERS = addresses("100.64.0.1", 300, 1 << 12)
PEERS6 = addresses("2001:db8:8000::1", 300, (1 << 80) + 1)
FAMILIES = ((HOST, HOST, PEERS), (HOST6, HOST6_PREFIX, PEERS6))  # A host, its name in a finding, and its peers.
NO_SWEEPS = ("--sweep-threshold", 0)
WINDOW, HOUR = 300, 3600


# Exchanges. Each is a list of frames, in their order.

def connection(client, server, port=443):
    def back(flags):
        return tcp(server, client, 40000, flags, source_port=port)
    return [tcp(client, server, port), back(SYN | ACK), tcp(client, server, port, PSH | ACK), back(PSH | ACK)]


def half_open(client, server, port):
    return connection(client, server, port)[:2] + [tcp(client, server, port, RST)]


def refused(client, server, port):
    return [tcp(client, server, port), tcp(server, client, 40000, RST | ACK, source_port=port)]


def query(client, server, port=53, client_port=40000):
    return [udp(client, server, port, source_port=client_port), udp(server, client, client_port, source_port=port)]


def ping(client, server):
    request, reply = (128, 129) if ":" in client else (8, 0)
    return [icmp(client, server, request), icmp(server, client, reply)]


def unreachable(sender, to):
    return icmp(sender, to, 1 if ":" in sender else 3, 3)


def arp(sender, target, is_reply=False):
    hardware = b"\x02\x00" + socket.inet_aton(sender)
    ends = hardware + socket.inet_aton(sender) + bytes(6) + socket.inet_aton(target)
    return b"\xff" * 6 + hardware + struct.pack("!HHHBBH", 0x0806, 1, 0x0800, 6, 4, 1 + is_reply) + ends


def later_fragment(source, destination):
    frame = support.ethernet(support.ip(source, destination, socket.IPPROTO_UDP, bytes(400)))
    return frame[:20] + struct.pack("!H", 185) + frame[22:]


def unanswered(exchanges):
    return [exchange[0] for exchange in exchanges]


def in_windows(*windows):
    """Each list of frames fills the start of the next window of five minutes."""
    return joined(timed(frames, START + i * WINDOW, 100) for i, frames in enumerate(windows))


def joined(exchanges):
    return [frame for exchange in exchanges for frame in exchange]


def in_rounds(exchanges):
    """All first frames, then all second ones, and so on."""
    return [exchange[i] for i in range(max(map(len, exchanges))) for exchange in exchanges if i < len(exchange)]


def is_from(host, frame):
    packed = ipaddress.ip_address(host).packed
    return frame.startswith(packed, 26 if len(packed) == 4 else 22)


# Ordinary hosts. Each gives the exchanges of one host with its peers.

def browser(host, peers):
    """One site in ten is down."""
    return [connection(host, peer)[:1 if i % 10 == 0 else None] for i, peer in enumerate(peers)]


def web_server(host, peers):
    return [connection(peer, host) for peer in peers]


def resolver(host, peers):
    return [query(host, peer)[:1 if i % 5 == 0 else None] for i, peer in enumerate(peers)]


def name_server(host, peers):
    return [query(peer, host, 53, 2000 + i) for i, peer in enumerate(peers)]


def monitor(host, peers):
    return [ping(host, peer)[:1 if i % 10 == 0 else None] for i, peer in enumerate(peers)]


def gateway(host, peers):
    """Translates for clients of all sorts."""
    return browser(host, peers[::3]) + resolver(host, peers[1::3]) + swarm_node(host, peers[2::3])


def swarm_node(host, peers):
    """Three peers in four are gone. One in seven listens on the well-known port, and the others on their own."""
    rng = random.Random(host)
    ports = [6881 if i % 7 == 0 else rng.randrange(1024, 65536) for i in range(len(peers))]
    return [(connection if i % 3 == 0 else query)(host, peer, port)[:1 if i % 4 else None]
            for i, (peer, port) in enumerate(zip(peers, ports))]


def firewall(host, peers):
    return [refused(peer, host, 23) for peer in peers]


def ping_target(host, peers):
    return [ping(peer, host) for peer in peers]


ORDINARY_HOSTS = (browser, web_server, resolver, name_server, monitor, gateway, swarm_node, firewall, ping_target)


def town():
    """One host of each ordinary kind in each family, each in a group of its own."""
    hosts = addresses("172.16.0.1", len(ORDINARY_HOSTS), 256), addresses("2001:db8:10::1", len(ORDINARY_HOSTS), 1 << 80)
    return joined(kind(host, peers) for family, peers in zip(hosts, (PEERS, PEERS6))
                  for kind, host in zip(ORDINARY_HOSTS, family))


def bystanders():
    """A few whole conversations, which show that the link has both directions."""
    return joined(map(connection, addresses("172.20.0.1", 12, 256), addresses("172.21.0.1", 12, 256)))


def noise(rng, count, prefix, port=None):
    """Strangers who send one packet each to some address of a prefix."""
    network = ipaddress.ip_network(prefix)
    first = int(network[0])

    def text(number):
        return socket.inet_ntoa(number.to_bytes(4, "big"))
    return [udp(text(rng.randrange(11 << 24, 100 << 24)), text(first + rng.randrange(network.num_addresses)),
                port or rng.randrange(1, 65536)) for _ in range(count)]


def spoofed_flood(count):
    """SYNs to VICTIM from random sources."""
    rng, frame = random.Random(2), tcp(HOST, VICTIM, 80)
    return [frame[:26] + struct.pack("!I", rng.randrange(11 << 24, 100 << 24)) + frame[30:] for _ in range(count)]


def mixed(*streams):
    """Interleaves lists of frames evenly, and keeps the order of each."""
    return [frame for _, frame in sorted(joined(map(timed, streams)), key=lambda packet: packet[0])]


def findings(output):
    return {(record["type"], record["address"]) for record in output.records() if record["type"] != "window"}


class FindingsCase(support.TestCase):
    def replay(self, packets, *options):
        return replay(self.write("capture.pcap", pcap(packets)), *options)

    def check(self, packets, expected, *options):
        """`expected` has the type and address of every finding."""
        output = self.replay(packets, *options)
        self.assertEqual(findings(output), set(expected))
        return output

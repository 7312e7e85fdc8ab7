"""Builds flow exports: NetFlow 5 and 9, IPFIX and sFlow 5, from records or from the packets that they stand for."""
import ipaddress
import struct
from dataclasses import dataclass, replace

import support
from support import ACK, FIN, PSH, START, SYN

ROUTER, COLLECTOR, PORT = "192.0.2.1", "192.0.2.2", 2055
TCP, UDP, ICMP = 6, 17, 1
WHOLE = SYN | ACK | PSH | FIN
BOOT = START - 86400
VARIABLE = 0xFFFF

# IANA's numbers for the fields.
BYTES, PACKETS, PROTOCOL, FLAGS, SOURCE_PORT, SOURCE, INTERFACE, PORT_FIELD, DESTINATION = 1, 2, 4, 6, 7, 8, 10, 11, 12
LAST, FIRST, SOURCE6, DESTINATION6, INTERVAL, SAMPLER, NAME, START_MS, END_MS = 21, 22, 27, 28, 34, 48, 82, 152, 153
COMMON = ((PROTOCOL, 1), (FLAGS, 1), (SOURCE_PORT, 2), (PORT_FIELD, 2), (PACKETS, 4), (BYTES, 4))
IPV4, IPV6 = ((SOURCE, 4), (DESTINATION, 4)), ((SOURCE6, 16), (DESTINATION6, 16))


@dataclass
class Flow:
    source: str
    destination: str
    port: int = 23
    flags: int = SYN
    protocol: int = TCP
    source_port: int = 40000
    packets: int = 1
    size: int = 60
    first: float = START
    seconds: float = 0

    def answer(self, **changes):
        return replace(self, source=self.destination, destination=self.source, port=self.source_port,
                       source_port=self.port, **changes)

    def fields(self):
        ends = (SOURCE6, DESTINATION6) if ":" in self.source else (SOURCE, DESTINATION)
        first, last = round(self.first * 1000), round((self.first + self.seconds) * 1000)
        return {ends[0]: int(ipaddress.ip_address(self.source)), ends[1]: int(ipaddress.ip_address(self.destination)),
                PROTOCOL: self.protocol, FLAGS: self.flags, SOURCE_PORT: self.source_port, PORT_FIELD: self.port,
                PACKETS: self.packets, BYTES: self.packets * self.size, START_MS: first, END_MS: last,
                FIRST: first - BOOT * 1000, LAST: last - BOOT * 1000}


def probes(count, source=support.SCANNER, first_target="10.0.0.1", **fields):
    return [Flow(source, target, **fields) for target in support.addresses(first_target, count)]


def pack(layout, values):
    """A record. A field's value is a number, or bytes where its length varies; one that is not given is zero."""
    def field(number, length):
        if length != VARIABLE:
            return values.get(number, 0).to_bytes(length, "big")
        text = values.get(number, b"")
        return (bytes([len(text)]) if len(text) < 255 else struct.pack("!BH", 255, len(text))) + text
    return b"".join(field(*specifier) for specifier in layout)


def specifiers(layout):
    """A vendor's field has (enterprise, number) for its number."""
    return b"".join(struct.pack("!HHI", 0x8000 | number[1], length, number[0]) if isinstance(number, tuple)
                    else struct.pack("!HH", number, length) for number, length in layout)


def flow_set(number, body):
    body += bytes(-len(body) % 4)
    return struct.pack("!HH", number, 4 + len(body)) + body


def template(version, number, layout):
    return flow_set(0 if version == 9 else 2, struct.pack("!HH", number, len(layout)) + specifiers(layout))


def options_template(version, number, layout):
    """Its first field is the scope."""
    counts = (4, 4 * len(layout) - 4) if version == 9 else (len(layout), 1)
    return flow_set(1 if version == 9 else 3, struct.pack("!3H", number, *counts) + specifiers(layout))


def data(number, layout, records):
    return flow_set(number, b"".join(pack(layout, r.fields() if isinstance(r, Flow) else r) for r in records))


def message(version, *sets, sequence=0, domain=0):
    body = b"".join(sets)
    if version == 9:
        return struct.pack("!HH4I", 9, 0, (START - BOOT) * 1000, START, sequence, domain) + body
    return struct.pack("!HH3I", 10, 16 + len(body), START, sequence, domain) + body


def netflow5(flows, sequence=0, sampling=0):
    layout = (*IPV4, (0, 8), (PACKETS, 4), (BYTES, 4), (FIRST, 4), (LAST, 4), (SOURCE_PORT, 2), (PORT_FIELD, 2), (0, 1),
              (FLAGS, 1), (PROTOCOL, 1), (0, 9))
    header = struct.pack("!HH4I2xH", 5, len(flows), (START - BOOT) * 1000, START, 0, sequence, sampling)
    return header + b"".join(pack(layout, flow.fields()) for flow in flows)


def export(version, flows):
    """Datagrams in order, each of which repeats its template."""
    for at in range(0, len(flows), 30):
        some = flows[at:at + 30]
        times = ((FIRST, 4), (LAST, 4)) if version == 9 else ((START_MS, 8), (END_MS, 8))
        layout = (*(IPV6 if ":" in some[0].source else IPV4), *COMMON, *times)
        yield netflow5(some, at) if version == 5 else message(
            version, template(version, 256, layout), data(256, layout, some), sequence=at // 30 if version == 9 else at)


def tagged(tag, body):
    return struct.pack("!II", tag, len(body) + -len(body) % 4) + body + bytes(-len(body) % 4)


def sampled_header(frame, protocol=1):
    return tagged(1, struct.pack("!4I", protocol, len(frame), 0, len(frame[:128])) + frame[:128])


def sample(rate, *records, expanded=False):
    head = struct.pack("!12xI24xI" if expanded else "!8xI16xI", rate, len(records))
    return tagged(3 if expanded else 1, head + b"".join(records))


def sflow(*samples, sequence=0):
    return struct.pack("!II4xIIII", 5, 1, 0, sequence, 0, len(samples)) + b"".join(samples)


def frames(datagrams, when=START, router=ROUTER, source_port=50000):
    """For support.pcap: the datagrams as they arrive, all at once."""
    collector = "2001:db8::2" if ":" in router else COLLECTOR
    return [(when, support.udp(router, collector, PORT, source_port=source_port, payload=d)) for d in datagrams]

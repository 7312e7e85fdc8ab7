"""The first inputs of each fuzz target, made from what the generator and the program write."""
import re
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

COMPRESSORS = ("gzip", "zstd", "xz", "bzip2", "lz4")
PCAP_HEADER_BYTES, RECORD_HEADER_BYTES, ETHERNET_BYTES = 24, 16, 14
ETHERNET, INFINIBAND, SLL2, LINK_TYPES_END = 1, 247, 276, 300
SHARD_TAGS = (9, 15)  # Of versions 1 and 2.
FIXTURES = Path(__file__).parent.parent / "fixtures"
ARP_REQUEST = bytes.fromhex("0806 0001 0800 0604 0001 020000000001 0a000001 000000000000 0a000002")
TABLES = ('Title\nstart,end,note\n10.0.0.1/24,10.0.0.9/24,"a ""b"",\nc"\n', "# ip\tlists\n10.0.0.1\t9 # x\n",
          ";net;mask;gateway\n;10.0.0.0;255.0.0.0;10.0.0.1\n", "10.0.0.0 - 10.0.0.9 a\n::/0 b ; c\n",
          '{"cidr":"10.0.0.0/8","n":1}\n{"a":[["::","::ff"],{"b":["::1"]}]}\n')


def generate(build, kind, *options):
    return subprocess.check_output([build / "tools/generate", kind, "--packets", "6", *options])


def frames_of(capture):
    at = PCAP_HEADER_BYTES
    while at < len(capture):
        length, = struct.unpack_from("<I", capture, at + 8)
        at += RECORD_HEADER_BYTES + length
        yield capture[at - length:at]


def erf(frames):
    """Records of type 2, Ethernet, which has two bytes of padding before the frame."""
    return b"".join(struct.pack("<Q", 1767225600 + i << 32) + struct.pack("!BBHHH2x", 2, 4, 18 + len(f), 0, len(f)) + f
                    for i, f in enumerate(frames))


def for_reader(build):
    pcap, pcapng = generate(build, "backbone"), generate(build, "ipv6", "--pcapng")
    nanoseconds = struct.pack("<I", 0xA1B23C4D) + pcap[4:]
    yield from (pcap, nanoseconds, pcapng, pcapng * 2, erf(frames_of(pcap)))
    for compressor in COMPRESSORS:
        packed = subprocess.check_output([compressor, "-1c"], input=pcapng)
        yield from (packed, packed * 2, struct.pack("<II4x", 0x184D2A5E, 4) + packed)


def wrappings(frame):
    """The frame under each common tag and in each common tunnel."""
    macs, typed, packet = frame[:12], frame[12:], frame[ETHERNET_BYTES:]

    def in_ipv4(protocol, payload):
        return macs + struct.pack("!HBxH4xBB10x", 0x0800, 0x45, 20 + len(payload), 64, protocol) + payload

    def in_udp(port, header, payload):
        payload = bytes.fromhex(header) + payload
        return in_ipv4(17, struct.pack("!HHH2x", 50000, port, 8 + len(payload)) + payload)

    yield macs + bytes.fromhex("88a8 0001 8100 0002") + typed
    yield macs + bytes.fromhex("8847 00010040 00020140") + packet
    yield macs + bytes.fromhex("8864 1100 0001 0040 0021") + packet
    yield macs + bytes.fromhex("0040 aaaa03 000000") + typed
    yield macs + bytes.fromhex("d28b 0001 0010") + bytes(8) + typed  # Arista's timestamp
    yield macs + bytes.fromhex("8988") + bytes(6) + typed  # Cisco's time tag
    yield in_ipv4(4, packet)
    yield in_ipv4(47, bytes(2) + typed)
    yield in_ipv4(47, bytes.fromhex("1000 88be 00000001 10000001 00000000") + frame)  # ERSPAN
    yield in_udp(4789, "08000000 00000100", frame)  # VXLAN
    yield in_udp(6081, "00006558 00000100", frame)  # Geneve
    yield in_udp(2152, "30ff0040 00000001", packet)  # GTP-U
    yield in_udp(37008, "01000001 01", frame)  # TZSP
    yield in_udp(7932, "00" * 12, frame)  # HP's remote mirror


def for_decoder(build):
    for kind in ("telescope", "backbone", "ipv6"):
        frames = list(frames_of(generate(build, kind)))
        yield from (struct.pack("<H", ETHERNET) + frame for frame in (*frames, *wrappings(frames[0])))
    arp = frames[0][:12] + ARP_REQUEST
    yield from (struct.pack("<H", ETHERNET) + frame for frame in (arp, *wrappings(arp)))
    yield from (struct.pack("<H", link_type) + frames[0][ETHERNET_BYTES:] for link_type in range(LINK_TYPES_END))
    for link_type, header in ((INFINIBAND, "0002 0001 0013 0002 64" + "00" * 19 + "0800 0000"),
                              (SLL2, "0800" + "00" * 18 + "0005 8100 0006 0800")):
        yield struct.pack("<H", link_type) + bytes.fromhex(header) + frames[0][ETHERNET_BYTES:]


def for_config(build):
    """Every key at its default, and with values of each type. After the form feed comes a list."""
    defaults = subprocess.check_output([build / "pairwatch", "check-config", "/dev/null"], stderr=subprocess.DEVNULL)
    settings = re.findall(r"(?m)^# ([a-z0-9-]+) = (.*)", defaults.decode())
    assert settings, defaults
    whole = "[all]\r\n" + "".join(f"{key} = {value}\r\n" for key, value in settings)
    yield from (whole.encode(), whole.encode("utf-8-sig"), whole.encode("utf-16"))
    for key, default in settings:
        for value in (default, "0.25", "@list", "192.0.2.0/24, 2001:db8::1", "tcp://[::1]:514", '"a b" ; c'):
            yield f"{key} = {value}\n\f10.0.0.0/8 # a comment\n2001:db8::/32\n".encode()
    for table in TABLES:
        for column in ("", ":2", ":start+end"):
            yield f"dark = @list{column}\n\f{table}".encode()


def sections_of(block):
    while block:
        length = 5 + struct.unpack_from("<I", block, 1)[0]
        yield block[:length]
        block = block[length:]


def unsealed(snapshot):
    """Its first block in the forms that fuzz_snapshot seals: compressed, and then a few sections at a time."""
    header = snapshot[:struct.unpack_from("<I", snapshot, 12)[0]]
    plain_bytes, stored_bytes = struct.unpack_from("<II", snapshot, len(header))
    stored = snapshot[len(header) + 8:][:stored_bytes]
    if stored_bytes < 4096:
        yield from (snapshot, header + struct.pack("<BI", 1, plain_bytes) + stored)
    sections = [s for s in sections_of(subprocess.check_output(["zstd", "-dc"], input=stored)) if len(s) < 8192]
    starts = [0, *(i for i, section in enumerate(sections) if section[0] in SHARD_TAGS)]
    for start in starts[::len(starts) // 12 + 1]:
        yield header + b"\0" + b"".join(sections[start:start + 8])


def for_snapshot(build):
    for fixture in sorted(FIXTURES.glob("*.pws")):
        yield from unsealed(fixture.read_bytes())
    for kind, packets, *options in (("telescope", 6, "--dark", "10.0.0.0/8"), ("ipv6", 6),
                                    ("ipv6", 2000, "--sample-size", "8"),
                                    ("backbone", 300, "--home", "0.0.0.0/1", "--scanner-threshold", "2"),
                                    ("telescope", 3000, "--gamma", "0.1", "--epsilon", "0.01", "--sample-size", "8"),
                                    ("flood", 50000, "--sample-size", "8", "--hot-threshold", "2")):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([build / "pairwatch", "replay", "-", "--snapshot-dir", folder, "--memory", "1M", *options],
                           input=generate(build, kind, "--packets", str(packets)), capture_output=True, check=True)
            yield from unsealed(min(Path(folder).iterdir()).read_bytes())


def for_flows(build):
    """The end-to-end tests' exports. Each datagram comes after its length."""
    sys.path.append(str(Path(__file__).parents[1] / "e2e"))
    import exports as x

    def row(*datagrams):
        return b"".join(struct.pack("!H", len(datagram)) + datagram for datagram in datagrams)
    flows = [*x.probes(3), *(flow.answer(flags=x.WHOLE, packets=900) for flow in x.probes(2)),
             *x.probes(2, protocol=x.UDP), *x.probes(1, protocol=x.ICMP)]
    for version in (5, 9, 10):
        yield row(*x.export(version, flows), *x.export(version, flows))
    rates = ((x.SAMPLER, 2), (x.INTERVAL, 4), (306, 1), (309, 1), (310, 1))
    for times in ((150, 151), (154, 155), (158, 159)):
        layout = (*x.IPV6, (x.NAME, x.VARIABLE), *x.IPV4, *x.COMMON, (x.SAMPLER, 1), (232, 2), *((n, 8) for n in times))
        records = [flow.fields() | dict.fromkeys(times, 9) for flow in flows[:2] + x.probes(2, "2001:db8::1", "::1")]
        for version in (9, 10):
            yield row(x.message(version, x.options_template(version, 257, rates), x.template(version, 256, layout),
                                x.data(257, rates, [{x.SAMPLER: n, x.INTERVAL: 10 + n} for n in (0, 1)])),
                      x.message(version, x.data(256, layout, records)))
    frames = list(frames_of(generate(build, "backbone")))
    for frame in (frames[0], *wrappings(frames[0])):
        yield row(x.sflow(x.sample(100, x.sampled_header(frame)), x.sample(1, x.tagged(3, frame[:32]), expanded=True),
                          x.sample(1, x.tagged(4, frame[:56]))))


SEEDS = {"fuzz_reader": for_reader, "fuzz_decoder": for_decoder, "fuzz_config": for_config,
         "fuzz_snapshot": for_snapshot, "fuzz_flows": for_flows}

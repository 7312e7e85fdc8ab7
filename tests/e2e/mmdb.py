"""Writes small MaxMind databases, for the field names and the odd values that no test file at hand has."""
import ipaddress


def field(kind, size, payload=b""):
    extra = bytes([size - 29]) if size >= 29 else b""
    start = [kind << 5 | min(size, 29)] if kind < 8 else [min(size, 29), kind - 7]
    return bytes(start) + extra + payload


class Encoded(bytes):
    pass


def number(kind, value):
    payload = value.to_bytes((value.bit_length() + 7) // 8, "big")
    return Encoded(field(kind, len(payload), payload))


def encode(value):
    if isinstance(value, Encoded):
        return value
    if isinstance(value, int):
        return number(6, value)
    if isinstance(value, dict):
        return field(7, len(value), b"".join(encode(key) + encode(item) for key, item in value.items()))
    text = value if isinstance(value, bytes) else value.encode()
    return field(2, len(text), text)


def database(records):
    """`records` maps prefixes of either family, which do not overlap, to dictionaries."""
    nodes, data = [[None, None]], b""
    for prefix, record in records.items():
        network = ipaddress.ip_network(prefix)
        bits = f"{int(network.network_address):0128b}"[:128 - network.max_prefixlen + network.prefixlen]
        node = nodes[0]
        for bit in map(int, bits[:-1]):
            if node[bit] is None:
                node[bit] = len(nodes)
                nodes.append([None, None])
            node = nodes[node[bit]]
        node[int(bits[-1])] = (len(data),)
        data += encode(record)

    def link(to):
        return len(nodes) if to is None else len(nodes) + 16 + to[0] if isinstance(to, tuple) else to
    metadata = {"node_count": len(nodes), "record_size": number(5, 32), "ip_version": number(5, 6),
                "database_type": "test", "languages": Encoded(field(11, 0)), "description": {"en": "test"},
                "binary_format_major_version": number(5, 2), "binary_format_minor_version": number(5, 0),
                "build_epoch": number(9, 1)}
    tree = b"".join(link(to).to_bytes(4, "big") for node in nodes for to in node)
    return tree + bytes(16) + data + b"\xab\xcd\xefMaxMind.com" + encode(metadata)

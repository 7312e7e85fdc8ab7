/* A TCP or UDP packet by its fields, and its bytes as an Ethernet frame.
 * A payload has a length but no bytes, as in a capture of headers. */
#pragma once

#include "base/address.h"
#include "base/packet_meta.h"

#define IPV4(a, b, c, d) ((uint32_t)(a) << 24 | (uint32_t)(b) << 16 | (uint32_t)(c) << 8 | (uint32_t)(d))

enum { TCP_FIN = 0x01, TCP_SYN = 0x02, TCP_RST = 0x04, TCP_PSH = 0x08, TCP_ACK = 0x10 };
enum { PACKET_CAPTURED_BYTES_MAX = 80 };

struct packet {
    struct prefix source, destination; /* Whole addresses of one family. */
    uint32_t sequence, acknowledgement;
    uint16_t source_port, destination_port;
    uint16_t ip_id;
    uint16_t payload_bytes;
    uint8_t tcp_flags;
    bool is_udp;
};

struct packet_bytes {
    uint8_t data[PACKET_CAPTURED_BYTES_MAX];
    uint32_t captured_bytes, wire_bytes;
};

/* A SYN, whose source port, sequence number and IP id are taken from `noise`. */
struct packet packet_syn(struct prefix source, struct prefix destination, uint16_t port, uint64_t noise);

/* The next packet of the same conversation, in the other direction. */
struct packet packet_reply(const struct packet *to, uint8_t tcp_flags, uint16_t payload_bytes);

/* Gives an IPv4 SYN the mark by which that tool is known. */
void packet_mark(struct packet *packet, enum tool tool);

void packet_encode(const struct packet *packet, struct packet_bytes *out);

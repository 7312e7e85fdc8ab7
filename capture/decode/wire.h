/* The numbers and layouts that more than one part of the decoder knows. */
#pragma once

#include "capture/decode/cursor.h"
#include "capture/link_type.h"

#include <netinet/in.h>

enum ethertype {
    ETHERTYPE_MIN = 0x0600, /* Lower values are lengths. */
    ETHERTYPE_IPV4 = 0x0800,
    ETHERTYPE_ARP = 0x0806,
    ETHERTYPE_ERSPAN_3 = 0x22eb,
    ETHERTYPE_TRILL = 0x22f3,
    ETHERTYPE_BRIDGED = 0x6558,
    ETHERTYPE_VLAN = 0x8100,
    ETHERTYPE_IPV6 = 0x86dd,
    ETHERTYPE_PPP = 0x880b,
    ETHERTYPE_WCCP = 0x883e,
    ETHERTYPE_MPLS = 0x8847,
    ETHERTYPE_MPLS_UPSTREAM = 0x8848,
    ETHERTYPE_PPPOE = 0x8864,
    ETHERTYPE_JUMBO_LLC = 0x8870,
    ETHERTYPE_SERVICE_VLAN = 0x88a8,
    ETHERTYPE_ERSPAN = 0x88be,
    ETHERTYPE_MACSEC = 0x88e5,
    ETHERTYPE_BACKBONE = 0x88e7,
    ETHERTYPE_FABRICPATH = 0x8903,
    ETHERTYPE_CISCO_METADATA = 0x8909,
    ETHERTYPE_VN_TAG = 0x8926,
    ETHERTYPE_HSR = 0x892f,
    ETHERTYPE_E_TAG = 0x893f,
    ETHERTYPE_NSH = 0x894f,
    ETHERTYPE_CISCO_TIME_TAG = 0x8988,
    ETHERTYPE_QINQ_1 = 0x9100,
    ETHERTYPE_QINQ_2 = 0x9200,
    ETHERTYPE_QINQ_3 = 0x9300,
    ETHERTYPE_ARISTA = 0xd28b,
    ETHERTYPE_MARVELL_DSA = 0xdada,
    ETHERTYPE_R_TAG = 0xf1c1,
};

/* HARDWARE_AT is where the last four bytes of a source address of six begin. */
enum { ETHERNET_HARDWARE_AT = 8, ETHERNET_TYPE_AT = 12, ETHERNET_BYTES = 14 };
enum { VLAN_TYPE_AT = 2, VLAN_BYTES = 4 };
enum { LLC_BYTES = 3 };
enum { UNNUMBERED_INFORMATION = 0x03 }; /* A control byte, of LLC and HDLC alike. */
enum { SLL_HARDWARE_AT = 8, SLL_TYPE_AT = 14, SLL_BYTES = 16 };
enum { SLL2_TYPE_AT = 0, SLL2_HARDWARE_AT = 14, SLL2_BYTES = 20 };

enum {
    IPV4_LENGTH_AT = 2,
    IPV4_ID_AT = 4,
    IPV4_FRAGMENT_AT = 6,
    IPV4_PROTOCOL_AT = 9,
    IPV4_SOURCE_AT = 12,
    IPV4_DESTINATION_AT = 16,
    IPV4_BYTES = 20, /* Without options. */
};

enum {
    IPV6_LENGTH_AT = 4,
    IPV6_PROTOCOL_AT = 6,
    IPV6_SOURCE_AT = 8,
    IPV6_DESTINATION_AT = 24,
    IPV6_BYTES = 40
};

static inline bool llc_is_snap(const uint8_t *header) {
    return load_be16(header) == 0xaaaa && header[2] == UNNUMBERED_INFORMATION;
}

static inline unsigned ip_version(const uint8_t *header) {
    return header[0] >> 4;
}

static inline bool ipv4_is_later_fragment(const uint8_t *header) {
    return (load_be16(header + IPV4_FRAGMENT_AT) & 0x1fff) != 0;
}

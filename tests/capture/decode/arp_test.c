/* ARP, and the hardware addresses by which a router's requests are told from a scanner's. */
#include "tests/capture/decode/support.h"
#include "tests/support/test.h"

#include <stdio.h>

#define SENDER "0200 a1b2c3d4 "
#define OTHER "020000000009 "
#define ARP(operation) "0001 0800 06 04" operation SENDER "c0000201 [6] c6336402"
#define SNAP "aaaa03 000000 "

#define HARDWARE UINT32_C(0xa1b2c3d4)

/* What comes before an ethertype, in a frame from SENDER. */
static const struct sample links[] = {
    {"Ethernet", LINK_ETHERNET, OTHER SENDER},
    {"VLAN", LINK_ETHERNET, OTHER SENDER "8100 0001"},
    {"stacked VLANs", LINK_ETHERNET, OTHER SENDER "88a8 0001 8100 0002"},
    {"SNAP", LINK_ETHERNET, OTHER SENDER "{-2}" SNAP},
    {"802.1ah", LINK_ETHERNET, ETHERNET("88e7 00000001") OTHER SENDER},
    {"pseudowire", LINK_ETHERNET, ETHERNET("8847") "00064140 00000001" OTHER SENDER},
    {"VXLAN", LINK_ETHERNET, OUTER4("11") UDP("12b5") "08000000 00000100" OTHER SENDER},
    {"ERSPAN", LINK_ETHERNET, OUTER4("2f") "1000 88be 00000001 10010001 [4]" OTHER SENDER},
    {"SLL", LINK_SLL, "0000 0001 0006" SENDER "0000"},
    {"SLL, VLAN", LINK_SLL, "0000 0001 0006" SENDER "0000 8100 0001"},
    {"SLL2, VLAN", LINK_SLL2, "8100 0000 00000002 0001 00 06" SENDER "0000 0001"},
    {"DSA, Broadcom", LINK_DSA_BROADCOM, OTHER SENDER "00002000"},
    {"DSA, Broadcom, prepended", LINK_DSA_BROADCOM_PREPENDED, "00002000" OTHER SENDER},
    {"DSA, Marvell", LINK_DSA_MARVELL, OTHER SENDER "c0080001"},
    {"DSA, Marvell with a type", LINK_DSA_MARVELL_ETHERTYPE, OTHER SENDER "22e3 0000 c0080001"},
    {"FDDI", LINK_FDDI, "50" OTHER SENDER SNAP},
    {"Token Ring", LINK_TOKEN_RING, "1040" OTHER SENDER SNAP},
    {"802.11, ad hoc", LINK_WIFI, "0800 0000" OTHER SENDER OTHER "1000" SNAP},
    {"802.11, to the access point", LINK_WIFI, "0801 0000" OTHER SENDER OTHER "1000" SNAP},
    {"802.11, from the access point", LINK_WIFI, "0802 0000" OTHER OTHER SENDER "1000" SNAP},
    {"802.11, four addresses", LINK_WIFI, "0803 0000" OTHER OTHER OTHER "1000" SENDER SNAP},
    {"802.11, A-MSDU", LINK_WIFI, "8802 0000" OTHER OTHER OTHER "1000 8000" OTHER SENDER "{-2}" SNAP},
    {"802.11, mesh", LINK_WIFI, "8803 0000" OTHER OTHER OTHER "1000" SENDER "0001 00 1f 01000000" SNAP},
    {"802.11, into a mesh", LINK_WIFI,
     "8803 0000" OTHER OTHER OTHER "1000" OTHER "0001 02 1f 01000000" OTHER SENDER SNAP},
    {"radiotap", LINK_RADIOTAP, "0000 0800 00000000 0802 0000" OTHER OTHER SENDER "1000" SNAP},
};

static bool is_the_request(const struct arp_packets *arp) {
    return arp->n == 1 && arp->is_request[0] && arp->senders[0] == 0xc0000201 &&
           arp->targets[0] == 0xc6336402 && arp->hardware[0] == HARDWARE;
}

static bool is_the_packet(const struct batch *batch) {
    return batch->ipv4.n == 1 && batch->ipv4.hardware[0] == HARDWARE && !batch->arp.n;
}

TEST(on_every_link_a_host_s_arp_and_its_ip_have_the_same_hardware_address) {
    struct decoder *decoder = decoder_for_tests(options_for_tests(true));
    for (const struct sample *link = links; link < links + COUNT_OF(links); link++) {
        char text[512];
        snprintf(text, sizeof text, "%s 0806 %s", link->text, ARP("0001"));
        bool is_right = is_the_request(&batch_of_text(decoder, link->link_type, text, BYTES_MAX)->arp);
        snprintf(text, sizeof text, "%s 0800 %s", link->text, SYN4);
        is_right &= is_the_packet(batch_of_text(decoder, link->link_type, text, BYTES_MAX));
        CU_assertImplementation(is_right, __LINE__, link->name, __FILE__, "", CU_FALSE);
    }
#define SLL2(type) type "0000 00000002 0001 00 06" SENDER "0000"
    CU_ASSERT(is_the_request(&batch_of_text(decoder, LINK_SLL2, SLL2("0806") ARP("0001"), BYTES_MAX)->arp));
    CU_ASSERT(is_the_packet(batch_of_text(decoder, LINK_SLL2, SLL2("0800") SYN4, BYTES_MAX)));
    CU_ASSERT_EQUAL(batch_of_text(decoder, LINK_RAW, SYN4, BYTES_MAX)->ipv4.hardware[0], 0);
    decoder_free(decoder);
}

static const struct arp_packets *arp_of(struct decoder *decoder, const char *text) {
    return &batch_of_text(decoder, LINK_ETHERNET, text, BYTES_MAX)->arp;
}

TEST(only_whole_requests_and_replies_for_ipv4_are_arp) {
    static const char *const others[] = {
        ETHERNET("0806") ARP("0003"),
        ETHERNET("8035") ARP("0001"),
        ETHERNET("0806") "0001 809b 06 04 0001 [20]",
        ETHERNET("0806") "0001 0800 06 10 0001 [44]",
        ETHERNET("0806") "0001 0800 01 04 0001 [20]",
        ETHERNET("0806") "0001 0800 ff 04 0001 [20]",
    };
    static const char request[] = ETHERNET("0806") ARP("0001");
    struct decoder *decoder = decoder_for_tests(options_for_tests(false));
    for (size_t i = 0; i < COUNT_OF(others); i++) CU_ASSERT_EQUAL(arp_of(decoder, others[i])->n, 0);
    for (size_t n_bytes = 0; n_bytes < bytes_from_text(request).n; n_bytes++)
        CU_ASSERT_EQUAL(batch_of_text(decoder, LINK_ETHERNET, request, n_bytes)->arp.n, 0);

    const struct arp_packets *reply = arp_of(decoder, ETHERNET("0806") ARP("0002"));
    CU_ASSERT(reply->n == 1 && !reply->is_request[0] && reply->wire_bytes[0] == 42);
    CU_ASSERT(is_the_request(
        arp_of(decoder, ETHERNET("0806") "0020 0800 14 04 0001 [14]" SENDER "c0000201 [20] c6336402")));
    CU_ASSERT(verdict_is(verdict_on_text(decoder, LINK_ETHERNET, request), "not_ip", request));
    decoder_free(decoder);
}

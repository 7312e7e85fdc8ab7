/* Frames written as text, and the decoder's verdict on them. */
#pragma once

#include "base/packet_meta.h"
#include "capture/decode.h"
#include "capture/decode/wire.h"

enum { BYTES_MAX = 1024 };

struct bytes {
    uint8_t at[BYTES_MAX];
    size_t n;
};

/* Reads pairs of hex digits, with any spaces. "[9]" is nine zeros. "{-2}" is a length of 16 bits: the number
 * of bytes from its own start to the frame's end, less two. */
struct bytes bytes_from_text(const char *text);

#define MACS "020000000001 020000000002 "
#define ETHERNET(type) MACS type " "

/* From 192.0.2.1 to 198.51.100.2, or from 2001:db8::1 to 2001:db8:1::2, unless a destination is given. */
#define IPV4_TO(destination, id, fragment, protocol) \
    "4500 {2}" id fragment "40" protocol "0000 c0000201" destination " "
#define IPV4(protocol) IPV4_TO("c6336402", "0001", "0000", protocol)
#define IPV6_TO(destination, protocol) "60000000 {-36}" protocol "40 20010db8 [11] 01" destination " "
#define IPV6(protocol) IPV6_TO("20010db80001 [9] 02", protocol)

/* From port 40000 to port 23. */
#define TCP(flags) "9c40 0017 00000007 00000000 50" flags "7210 0000 0000 "
#define UDP(port) "9c40" port "{4} 0000 "
#define SYN4 IPV4("06") TCP("02")
#define SYN6 IPV6("06") TCP("02")

/* A tunnel's outer headers: from 10.0.0.1 to 10.0.0.2, or from fd00::1 to fd00::2. */
#define OUTER4(protocol) ETHERNET("0800") "4500 {2} 0001 0000 40" protocol "0000 0a000001 0a000002 "
#define OUTER6(protocol) ETHERNET("86dd") "60000000 {-36}" protocol "40 fd [14] 01 fd [14] 02 "

/* Verdicts. */
#define PAIR4 "192.0.2.1 > 198.51.100.2 "
#define PAIR6 "2001:db8::1 > 2001:db8:1::2 "
#define OUTER_PAIR4 "10.0.0.1 > 10.0.0.2 "
#define OUTER_PAIR6 "fd00::1 > fd00::2 "

struct sample {
    const char *name;
    uint32_t link_type;
    const char *text;
};

/* Each ends with SYN4 or SYN6, inside a link or inside a tunnel. */
extern const struct sample link_samples[], tunnel_samples[];
extern const size_t n_link_samples, n_tunnel_samples;

/* The usual tunnel ports. */
struct decode_options options_for_tests(bool decap);

/* Ends the test if there is none. Any notice fails the test. */
struct decoder *decoder_for_tests(struct decode_options options);

/* A copy in memory of its own, no longer than capture/frame.h promises, with `filler` behind the captured
 * bytes. The caller frees it. */
struct frame frame_create(uint32_t link_type, const struct bytes *bytes, size_t captured_bytes,
                          uint8_t filler);
void frame_free(struct frame *frame);

/* The frame alone, cut to at most `captured_bytes`. The batch is valid until the next call. */
const struct batch *batch_of_text(struct decoder *decoder, uint32_t link_type, const char *text,
                                  size_t captured_bytes);

/* Such as "192.0.2.1 > 198.51.100.2 probe tcp/23 mirai", "... tunnelled" or "not_ip". */
struct verdict {
    char text[160];
};

struct verdict verdict_on_frame(struct decoder *decoder, const struct frame *frame);
struct verdict verdict_on_text(struct decoder *decoder, uint32_t link_type, const char *text);

/* Whether the verdict is as expected. If not, prints both under `name`. */
bool verdict_is(struct verdict verdict, const char *expected, const char *name);

struct expectation {
    uint32_t link_type;
    const char *text, *verdict;
};

void check_expectations(struct decode_options options, const struct expectation *expectations, size_t n);

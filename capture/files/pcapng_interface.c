#include "capture/files/pcapng_interface.h"

#include "capture/files/format.h"

enum {
    SNAP_OFFSET = 4,
    OPTIONS_OFFSET = 8,
    OPTION_HEADER_BYTES = 4,
    OPTION_END = 0,
    OPTION_RESOLUTION = 9,
    OPTION_TIME_OFFSET = 14,

    /* A tick is 10^-n seconds, or 2^-n with the top bit set. */
    RESOLUTION_IS_BINARY = 0x80,
    RESOLUTION_MICROSECONDS = 6,
    RESOLUTION_NANOSECONDS = 9,
};

#define TIME_MAX_NS (INT64_MAX - 1)

__extension__ typedef __int128 wide_ns;

int64_t pcapng_interface_time_ns(const struct pcapng_interface *interface, uint64_t ticks) {
    wide_ns time_ns;
    if (interface->resolution & RESOLUTION_IS_BINARY) {
        time_ns = (wide_ns)ticks * NS_PER_SECOND >> (interface->resolution - RESOLUTION_IS_BINARY);
    } else {
        for (unsigned n = interface->resolution; n > RESOLUTION_NANOSECONDS; n--) ticks /= 10;
        time_ns = (wide_ns)ticks * interface->ns_per_tick;
    }
    time_ns += (wide_ns)interface->offset_seconds * NS_PER_SECOND;
    return time_ns < 0 ? 0 : (int64_t)MIN_OF(time_ns, TIME_MAX_NS);
}

static void prepare_clock(struct pcapng_interface *interface) {
    interface->ns_per_tick = 1;
    for (unsigned n = interface->resolution; n < RESOLUTION_NANOSECONDS; n++) interface->ns_per_tick *= 10;
    if (interface->resolution > RESOLUTION_NANOSECONDS) return;
    if (interface->offset_seconds < 0 || interface->offset_seconds > TIME_MAX_NS / NS_PER_SECOND) return;
    interface->offset_ns = (uint64_t)(interface->offset_seconds * NS_PER_SECOND);
    interface->plain_ticks = (TIME_MAX_NS - interface->offset_ns) / interface->ns_per_tick;
}

int pcapng_interface_parse(struct pcapng_interface *interface, const uint8_t *body, size_t body_bytes,
                           bool big_endian, struct error *err) {
    if (body_bytes < OPTIONS_OFFSET) return format_corrupt(err, "an interface block is too short");
    *interface = (struct pcapng_interface){
        .link_type = field16(body, big_endian),
        .snap_bytes = field32(body + SNAP_OFFSET, big_endian),
        .resolution = RESOLUTION_MICROSECONDS,
    };
    for (size_t at = OPTIONS_OFFSET; at + OPTION_HEADER_BYTES <= body_bytes;) {
        unsigned code = field16(body + at, big_endian);
        size_t value_bytes = field16(body + at + sizeof(uint16_t), big_endian);
        at += OPTION_HEADER_BYTES;
        if (code == OPTION_END) break;
        if (value_bytes > body_bytes - at) return format_corrupt(err, "an option is longer than its block");
        if (code == OPTION_RESOLUTION && value_bytes == 1) interface->resolution = body[at];
        if (code == OPTION_TIME_OFFSET && value_bytes == sizeof(int64_t))
            interface->offset_seconds = (int64_t)field64(body + at, big_endian);
        at += (value_bytes + 3) & ~(size_t)3;
    }
    prepare_clock(interface);
    return 0;
}

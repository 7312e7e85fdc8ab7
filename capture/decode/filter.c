#include "capture/decode/filter.h"

#include "capture/decode.h"
#include "capture/decode/walk.h"
#include "capture/link_type.h"

#include <errno.h>
#include <pcap/pcap.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { SNAP_BYTES = 262144 };

struct link_filter {
    struct bpf_program code; /* Has no instructions if the expression does not fit. */
    bool was_tried;
};

struct filter {
    struct notifier notifier;
    struct link_filter programs[LINK_TYPES_END];
    struct link_filter
        big_endian_null; /* This link's header is in the byte order of the host that wrote it. */
    char expression[];
};

/* libpcap's compiler is reentrant, but some of the look-ups of names that it calls are not. */
static pthread_mutex_t compiler_lock = PTHREAD_MUTEX_INITIALIZER;

static uint32_t in_order(uint32_t value, bool is_big_endian) {
    return is_big_endian ? htobe32(value) : htole32(value);
}

/* Closes the handle. */
static int compile_for(pcap_t *capture, struct bpf_program *code, const char *expression,
                       struct error *cause) {
    pthread_mutex_lock(&compiler_lock);
    int status = pcap_compile(capture, code, expression, true, 0);
    pthread_mutex_unlock(&compiler_lock);
    if (status != 0) status = error_set(cause, "%s", pcap_geterr(capture));
    pcap_close(capture);
    return status;
}

/* Compiles against an empty capture file. A handle from pcap_open_dead() would need a DLT_ number, would take
 * loopback headers to be this host's, and would turn `inbound` into code that only the kernel can run. */
static int compile(struct bpf_program *code, const char *expression, uint32_t link_type, bool is_big_endian,
                   struct error *cause) {
    struct pcap_file_header header = {
        .magic = in_order(0xa1b2c3d4, is_big_endian),
        .version_major = is_big_endian ? htobe16(PCAP_VERSION_MAJOR) : htole16(PCAP_VERSION_MAJOR),
        .snaplen = in_order(SNAP_BYTES, is_big_endian),
        .linktype = in_order(link_type, is_big_endian),
    };
    FILE *file = fmemopen(&header, sizeof header, "rb");
    if (!file) return error_set(cause, "%s", strerror(errno));
    char why[PCAP_ERRBUF_SIZE];
    pcap_t *capture = pcap_fopen_offline(file, why);
    if (!capture) {
        (void)fclose(file);
        return error_set(cause, "%s", why);
    }
    return compile_for(capture, code, expression, cause);
}

static bool fits_link(const char *expression, uint32_t link_type, struct error *cause) {
    struct bpf_program code;
    if (compile(&code, expression, link_type, false, cause) != 0) return false;
    pcap_freecode(&code);
    return true;
}

static bool fits_live_ethernet(const char *expression, struct error *cause) {
    pcap_t *capture = pcap_open_dead(DLT_EN10MB, SNAP_BYTES);
    struct bpf_program code;
    if (!capture || compile_for(capture, &code, expression, cause) != 0) return false;
    pcap_freecode(&code);
    return true;
}

int filter_check(const char *expression, enum filter_place place, struct error *err) {
    /* With Ethernet, these take every word of the language that can apply to IP. */
    static const uint32_t other_links[] = {LINK_SLL2, LINK_RADIOTAP, LINK_PFLOG};
    struct error cause, other_cause;
    if (fits_link(expression, LINK_ETHERNET, &cause)) return 0;
    if (place == FILTER_IN_KERNEL && fits_live_ethernet(expression, &cause)) return 0;
    for (size_t i = 0; place != FILTER_ON_ETHERNET && i < COUNT_OF(other_links); i++)
        if (fits_link(expression, other_links[i], &other_cause)) return 0;
    return error_set(err, "filter '%.300s': %s; see pcap-filter(7) for the language", expression, cause.text);
}

int filter_create(struct filter **out, const char *expression, const struct notifier *notifier,
                  struct error *err) {
    if (filter_check(expression, FILTER_ON_FILES, err) != 0) return -1;
    size_t expression_bytes = strlen(expression) + 1;
    struct filter *filter = calloc(1, sizeof *filter + expression_bytes);
    if (!filter) return error_set(err, "no memory for the filter; free some and try again");
    memcpy(filter->expression, expression, expression_bytes);
    filter->notifier = *notifier;
    *out = filter;
    return 0;
}

void filter_free(struct filter *filter) {
    if (!filter) return;
    for (size_t i = 0; i < COUNT_OF(filter->programs); i++) pcap_freecode(&filter->programs[i].code);
    pcap_freecode(&filter->big_endian_null.code);
    free(filter);
}

static const struct bpf_program *program_for(struct filter *filter, const struct frame *frame) {
    bool is_big_endian = frame->link_type == LINK_NULL && frame->captured_bytes > 0 && frame->data[0] == 0;
    struct link_filter *program =
        is_big_endian ? &filter->big_endian_null : &filter->programs[frame->link_type];
    if (UNLIKELY(!program->was_tried)) {
        struct error cause;
        program->was_tried = true;
        if (compile(&program->code, filter->expression, frame->link_type, is_big_endian, &cause) != 0)
            notify(&filter->notifier, NOTICE_FAILURE,
                   "filter '%.300s' does not fit link type %u: %s; "
                   "such packets are skipped, so change the filter",
                   filter->expression, frame->link_type, cause.text);
    }
    return &program->code;
}

/* libpcap cannot look for IP in ERF, and knows no other system's number for raw IP. */
static struct frame for_libpcap(struct frame frame) {
    if (frame.link_type == LINK_RAW_DLT_OPENBSD) frame.link_type = LINK_RAW;
    if (frame.link_type != LINK_ERF) return frame;
    struct cursor rest = {frame.data, frame.captured_bytes};
    frame.link_type = erf_unwrap(&rest);
    frame.data = rest.at;
    frame.captured_bytes = (uint32_t)rest.left_bytes;
    return frame;
}

bool filter_passes(struct filter *filter, const struct frame *frame) {
    struct frame shown = for_libpcap(*frame);
    if (!link_is_known(shown.link_type) || shown.link_type == LINK_ERF) return true;
    struct pcap_pkthdr lengths = {.caplen = shown.captured_bytes, .len = shown.wire_bytes};
    return pcap_offline_filter(program_for(filter, &shown), &lengths, shown.data) != 0;
}

#include "tests/capture/decode/support.h"

#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>

struct length_field {
    size_t at;
    long difference;
};

struct bytes bytes_from_text(const char *text) {
    struct bytes bytes = {0};
    struct length_field lengths[BYTES_MAX / 2];
    size_t n_lengths = 0;
    for (const char *at = text; *at; at++) {
        if (*at == '[') {
            bytes.n += strtoul(at + 1, NULL, 10);
            at = strchr(at, ']');
        } else if (*at == '{') {
            lengths[n_lengths++] = (struct length_field){bytes.n, strtol(at + 1, NULL, 10)};
            bytes.n += 2;
            at = strchr(at, '}');
        } else if (*at != ' ') {
            bytes.at[bytes.n++] = (uint8_t)strtoul((char[]){at[0], at[1], '\0'}, NULL, 16);
            at++;
        }
        if (bytes.n + 2 > BYTES_MAX) abort();
    }
    for (size_t i = 0; i < n_lengths; i++) {
        uint16_t length = htobe16((uint16_t)((long)(bytes.n - lengths[i].at) + lengths[i].difference));
        memcpy(bytes.at + lengths[i].at, &length, sizeof length);
    }
    return bytes;
}

struct decode_options options_for_tests(bool decap) {
    return (struct decode_options){
        .decap = decap,
        .tunnel_ports = {[TUNNEL_VXLAN] = {{4789, 4790, 8472}, 3},
                         [TUNNEL_GENEVE] = {{6081}, 1},
                         [TUNNEL_GTP] = {{2152}, 1},
                         [TUNNEL_TZSP] = {{37008}, 1},
                         [TUNNEL_HP_ERM] = {{7932}, 1}},
    };
}

static void fail_on_notice(void *context, enum notice_kind kind, const char *text) {
    (void)context;
    (void)kind;
    printf("\n    unexpected notice: %s", text);
    CU_FAIL("a notice");
}

struct decoder *decoder_for_tests(struct decode_options options) {
    struct decoder *decoder = NULL;
    struct error err;
    CU_ASSERT_FATAL(decoder_create(&decoder, &options, &(struct notifier){.say = fail_on_notice}, &err) == 0);
    return decoder;
}

struct frame frame_create(uint32_t link_type, const struct bytes *bytes, size_t captured_bytes,
                          uint8_t filler) {
    size_t readable_bytes = MAX_OF(captured_bytes, FRAME_READABLE_BYTES);
    uint8_t *data = malloc(readable_bytes);
    if (!data) abort();
    memset(data, filler, readable_bytes);
    memcpy(data, bytes->at, captured_bytes);
    return (struct frame){.data = data,
                          .captured_bytes = (uint32_t)captured_bytes,
                          .wire_bytes = (uint32_t)bytes->n,
                          .link_type = link_type};
}

void frame_free(struct frame *frame) {
    free((void *)frame->data);
}

const struct batch *batch_of_text(struct decoder *decoder, uint32_t link_type, const char *text,
                                  size_t captured_bytes) {
    static struct batch batch;
    struct bytes bytes = bytes_from_text(text);
    struct frame frame = frame_create(link_type, &bytes, MIN_OF(captured_bytes, bytes.n), UINT8_MAX);
    decoder_run(decoder, &frame, 1, &batch, &(struct decode_counters){0});
    frame_free(&frame);
    return &batch;
}

static struct verdict describe_pair(struct prefix source, struct prefix destination, uint32_t meta,
                                    bool is_tunnelled) {
    static const char *const roles[UINT8_MAX + 1] = {[ROLE_PROBE] = "probe",
                                                     [ROLE_ANSWER] = "answer",
                                                     [ROLE_REFUSAL] = "refusal",
                                                     [ROLE_FOLLOW] = "follow",
                                                     [ROLE_CHATTER] = "chatter"};
    char from[PREFIX_TEXT_BYTES], to[PREFIX_TEXT_BYTES], service[SERVICE_TEXT_BYTES];
    prefix_format(&source, from);
    prefix_format(&destination, to);
    service_format(meta_service(meta), service);
    const char *role = roles[meta & UINT8_MAX & ~(uint32_t)(META_SYN | META_PUSH | META_NO_FLAGS)];
    const char *tool = meta_mark(meta) < N_TOOLS ? tool_name(meta_mark(meta)) : "from-server";
    CU_ASSERT_EQUAL(meta >> (META_SERVICE_SHIFT + SERVICE_BITS), 0);
    struct verdict verdict;
    snprintf(verdict.text, sizeof verdict.text, "%s > %s %s %s%s%s%s", from, to, role ? role : "no role",
             service, tool ? " " : "", tool ? tool : "", is_tunnelled ? " tunnelled" : "");
    return verdict;
}

struct verdict verdict_on_frame(struct decoder *decoder, const struct frame *frame) {
    static struct batch batch;
    struct decode_counters counters = {0};
    decoder_run(decoder, frame, 1, &batch, &counters);

    struct verdict verdict = {""};
    uint64_t n_outcomes = counters.ip_packets;
    for (enum skip_reason reason = SKIP_NOT_IP; reason < N_SKIP_REASONS; reason++) {
        n_outcomes += counters.skipped[reason];
        if (counters.skipped[reason])
            snprintf(verdict.text, sizeof verdict.text, "%s", skip_reason_name(reason));
    }
    CU_ASSERT(n_outcomes == 1 && counters.packets == 1 && counters.wire_bytes == frame->wire_bytes);
    CU_ASSERT_EQUAL(batch.ipv4.n + batch.ipv6.n, counters.ip_packets);
    if (batch.ipv4.n)
        return describe_pair(prefix_from_ipv4(batch.ipv4.sources[0]),
                             prefix_from_ipv4(batch.ipv4.destinations[0]), batch.ipv4.metas[0],
                             counters.tunnelled);
    if (batch.ipv6.n)
        return describe_pair(prefix_from_ipv6(batch.ipv6.sources[0]),
                             prefix_from_ipv6(batch.ipv6.destinations[0]), batch.ipv6.metas[0],
                             counters.tunnelled);
    return verdict;
}

struct verdict verdict_on_text(struct decoder *decoder, uint32_t link_type, const char *text) {
    struct bytes bytes = bytes_from_text(text);
    struct frame frame = frame_create(link_type, &bytes, bytes.n, UINT8_MAX);
    struct verdict verdict = verdict_on_frame(decoder, &frame);
    frame_free(&frame);
    return verdict;
}

bool verdict_is(struct verdict verdict, const char *expected, const char *name) {
    if (strcmp(verdict.text, expected) == 0) return true;
    printf("\n    %s\n        is        %s\n        should be %s", name, verdict.text, expected);
    return false;
}

void check_expectations(struct decode_options options, const struct expectation *expectations, size_t n) {
    struct decoder *decoder = decoder_for_tests(options);
    for (const struct expectation *each = expectations; each < expectations + n; each++)
        CU_ASSERT(
            verdict_is(verdict_on_text(decoder, each->link_type, each->text), each->verdict, each->text));
    decoder_free(decoder);
}

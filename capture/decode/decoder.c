#include "capture/decode.h"

#include "capture/decode/filter.h"
#include "capture/decode/stages.h"
#include "capture/flows/datagrams.h"

#include <assert.h>
#include <stdlib.h>

struct decoder {
    struct stages stages;
    stages_kernel *run_stages;
    struct filter *filter;      /* NULL for none. */
    struct flow_decoder *flows; /* NULL unless it reads flow exports. */
    struct frame passed[BATCH_MAX];
    struct frame_observer observer;
    struct row_frames row_frames;
};

const char *skip_reason_name(enum skip_reason reason) {
    static const char *const names[N_SKIP_REASONS] = {
        [SKIP_NOT_IP] = "not_ip",
        [SKIP_FILTERED] = "filtered",
        [SKIP_TRUNCATED] = "truncated",
        [SKIP_BAD_HEADER] = "bad_header",
        [SKIP_UNKNOWN_LINK] = "unknown_link",
        [SKIP_ENCRYPTED] = "encrypted",
        [SKIP_TOO_MANY_LAYERS] = "too_many_layers",
    };
    return names[reason];
}

const char *export_count_name(enum export_count count) {
    static const char *const names[N_EXPORT_COUNTS] = {
        [EXPORT_RECORDS] = "records",
        [EXPORT_DATAGRAMS] = "datagrams",
        [EXPORT_MALFORMED] = "malformed",
        [EXPORT_REFUSED] = "refused",
        [EXPORT_UNKNOWN_TEMPLATE] = "unknown_template",
        [EXPORT_SEQUENCE_GAPS] = "sequence_gaps",
        [EXPORT_OVER_LIMIT] = "over_limit",
        [EXPORT_NO_ADDRESSES] = "no_addresses",
        [EXPORT_UNKNOWN_SAMPLING] = "unknown_sampling",
        [EXPORT_OTHER_PACKETS] = "other_packets",
    };
    return names[count];
}

void decode_counters_add(struct decode_counters *to, const struct decode_counters *more, uint64_t weight) {
    to->packets += more->packets * weight;
    to->wire_bytes += more->wire_bytes * weight;
    to->ip_packets += more->ip_packets * weight;
    to->tunnelled += more->tunnelled * weight;
    to->cut_in_transport += more->cut_in_transport * weight;
    to->unread_tunnels += more->unread_tunnels * weight;
    for (size_t reason = 0; reason < N_SKIP_REASONS; reason++)
        to->skipped[reason] += more->skipped[reason] * weight;
    for (size_t count = 0; count < N_EXPORT_COUNTS; count++) to->exports[count] += more->exports[count];
    to->sampling = MAX_OF(to->sampling, more->sampling);
}

/* At least 1, because a stated length of 0 is not to be taken at its word. */
static int32_t plain_min_bytes(const struct stages *stages, enum family family, uint8_t protocol) {
    if (walk_continues_after(protocol, family, &stages->options)) return NEVER_PLAIN;
    return MAX_OF(stages->l4_classes.rules[protocol].min_bytes, 1);
}

static void prepare_stages(struct stages *stages, const struct decode_options *options) {
    stages->options = *options;
    l4_classes_fill(&stages->l4_classes);
    for (enum family family = FAMILY_IPV4; family < N_FAMILIES; family++)
        for (unsigned protocol = 0; protocol <= UINT8_MAX; protocol++)
            stages->plain_min_bytes[family][protocol] = plain_min_bytes(stages, family, (uint8_t)protocol);
    for (size_t i = 0; i < COUNT_OF(stages->closed_tunnels); i++) stages->closed_tunnels[i] = UINT32_MAX;
    stages->n_closed_tunnels = options->decap ? 0 : tunnel_services(options, stages->closed_tunnels);
}

int decoder_create(struct decoder **out, const struct decode_options *options,
                   const struct notifier *notifier, struct error *err) {
    struct decoder *decoder = aligned_alloc(alignof(struct decoder), sizeof *decoder);
    if (!decoder) return error_set(err, "no memory for the decoder; free some and try again");
    memset(decoder, 0, sizeof *decoder);
    decoder->run_stages = KERNEL_PICK(stages_run);
    prepare_stages(&decoder->stages, options);
    if ((options->filter && filter_create(&decoder->filter, options->filter, notifier, err) != 0) ||
        (options->reads_flows &&
         flow_decoder_create(&decoder->flows, &decoder->stages.options, decoder, err) != 0)) {
        decoder_free(decoder);
        return -1;
    }
    *out = decoder;
    return 0;
}

void decoder_free(struct decoder *decoder) {
    if (!decoder) return;
    filter_free(decoder->filter);
    flow_decoder_free(decoder->flows);
    free(decoder);
}

void decoder_observe(struct decoder *decoder, struct frame_observer observer) {
    decoder->observer = observer;
    decoder->stages.row_frames = &decoder->row_frames;
}

/* Copies the frames that pass to `decoder->passed`, and returns their number. */
static size_t apply_filter(struct decoder *decoder, const struct frame *frames, size_t n_frames,
                           struct decode_counters *counters) {
    size_t n_passed = 0;
    for (size_t i = 0; i < n_frames; i++) {
        if (filter_passes(decoder->filter, &frames[i]))
            decoder->passed[n_passed++] = frames[i];
        else
            counters->wire_bytes += frames[i].wire_bytes;
    }
    counters->packets += n_frames - n_passed;
    counters->skipped[SKIP_FILTERED] += n_frames - n_passed;
    return n_passed;
}

void decoder_run(struct decoder *decoder, const struct frame *frames, size_t n_frames, struct batch *batch,
                 struct decode_counters *counters) {
    assert(n_frames <= BATCH_MAX);
    if (decoder->filter) {
        n_frames = apply_filter(decoder, frames, n_frames, counters);
        frames = decoder->passed;
    }
    decoder->run_stages(&decoder->stages, frames, n_frames, batch, counters);
    batch->extents[FAMILY_IPV4] = batch->extents[FAMILY_IPV6] = NULL;
    batch->sampling = 1;
    if (decoder->observer.observe)
        decoder->observer.observe(decoder->observer.context,
                                  &(struct decoded_frames){frames, n_frames, batch, &decoder->row_frames});
}

void decoder_run_sampled(struct decoder *decoder, const struct frame *frames, size_t n_frames,
                         uint32_t sampling, struct batch *batch, struct decode_counters *counters) {
    struct decode_counters seen = {.sampling = sampling > 1 ? sampling : 0};
    decoder_run(decoder, frames, n_frames, batch, &seen);
    batch->sampling = sampling;
    decode_counters_add(counters, &seen, sampling);
}

void decoder_feed(struct decoder *decoder, const struct frame *frames, size_t n_frames,
                  struct batch_sink sink, struct decode_counters *counters) {
    if (decoder->flows) {
        flow_decoder_feed(decoder->flows, frames, n_frames, sink, counters);
        return;
    }
    struct batch batch;
    uint32_t sampling = (uint32_t)decoder->stages.options.sampling;
    for (size_t first = 0; first < n_frames; first += BATCH_MAX) {
        size_t n = MIN_OF(n_frames - first, BATCH_MAX);
        if (sampling > 1)
            decoder_run_sampled(decoder, frames + first, n, sampling, &batch, counters);
        else
            decoder_run(decoder, frames + first, n, &batch, counters);
        sink.add(sink.context, &batch);
    }
}

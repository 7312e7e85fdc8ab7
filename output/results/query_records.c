#include "output/results/query_result.h"

#include "base/units.h"
#include "output/record.h"

static void add_traffic(struct record record, const char *group, const struct traffic *traffic) {
    record.group = group;
    record_number(record, "packets", traffic->most.packets);
    record_number(record, "packets_min", traffic->least.packets);
    record_number(record, "bytes", traffic->most.bytes);
    record_number(record, "bytes_min", traffic->least.bytes);
    record_number(record, "peers", traffic->peers.value);
    record_number(record, "peers_min", traffic->peers.min);
    record_number(record, "peers_max", traffic->peers.max);
    record_flag(record, "exact", traffic->is_exact);
}

static void add_lookup(struct record record, const struct lookup *lookup, size_t position) {
    struct coverage coverage = lookup_coverage(lookup);
    struct traffic sent = lookup_traffic(lookup, position, SENT);
    struct traffic received = lookup_traffic(lookup, position, RECEIVED);
    record_word(record, "start", units_timestamp(coverage.start_seconds).text);
    record_word(record, "end", units_timestamp(coverage.end_seconds).text);
    record_number(record, "snapshots", coverage.n_snapshots);
    record_prefix(record, "sent_by", &sent.about);
    add_traffic(record, "sent_", &sent);
    add_traffic(record, "received_", &received);
}

static void add_poll(struct record record, const struct share_estimate *poll) {
    struct sites_range range = response_range(poll->sighting, poll->n_sites);
    record_number(record, "sites", poll->n_sites);
    record.is_null = poll->n_sites == 0;
    if (record_open(record, "seen_by", "")) buffer_printf(record.out, "%.2f,", poll->sighting.sites);
    record_number(record, "seen_by_min", range.min);
    record_number(record, "seen_by_max", range.max);
}

static void add_record(struct buffer *out, const struct query_result *result, size_t position,
                       enum record_syntax syntax) {
    struct record record = {.out = out, .syntax = syntax};
    if (syntax == RECORD_JSON) record_open(record, NULL, "{");
    record_word(record, "type", "query");
    record_prefix(record, "address", &result->addresses->items[position]);
    if (result->lookup) add_lookup(record, result->lookup, position);
    if (result->polls) add_poll(record, &result->polls[position]);
    record_close(record, syntax == RECORD_JSON ? "}\n" : "\n");
}

void query_result_add_records(struct buffer *out, const struct query_result *result,
                              enum output_format format) {
    if (format == FORMAT_CSV) add_record(out, result, 0, RECORD_NAMES);
    for (size_t position = 0; position < result->addresses->n; position++)
        add_record(out, result, position, format == FORMAT_CSV ? RECORD_CSV : RECORD_JSON);
}

/* One list of fields makes the JSON, the CSV and its header. No value needs escaping. */
#include "output/results/answers.h"

#include "base/units.h"

enum form { FORM_JSON, FORM_CSV, FORM_CSV_HEADER };

struct record {
    struct buffer *out;
    enum form form;
    const char *group; /* The start of each name. */
    bool is_unknown;   /* The values are left out. */
};

/* Returns whether the value is to follow. */
static bool begin_field(const struct record *record, const char *name) {
    bool is_json = record->form == FORM_JSON;
    buffer_add(record->out, is_json ? ",\"" : ",");
    if (record->form != FORM_CSV) {
        buffer_add(record->out, record->group);
        buffer_add(record->out, name);
    }
    if (is_json) buffer_add(record->out, record->is_unknown ? "\":null" : "\":");
    return record->form != FORM_CSV_HEADER && !record->is_unknown;
}

static void add_number(const struct record *record, const char *name, uint64_t number) {
    if (begin_field(record, name)) buffer_add_number(record->out, number);
}

static void add_text(const struct record *record, const char *name, const char *text) {
    if (begin_field(record, name))
        buffer_printf(record->out, record->form == FORM_JSON ? "\"%s\"" : "%s", text);
}

static void add_prefix(const struct record *record, const char *name, const struct prefix *prefix) {
    char text[PREFIX_TEXT_BYTES];
    prefix_format(prefix, text);
    add_text(record, name, text);
}

static void add_traffic(struct record record, const char *group, const struct traffic *traffic) {
    record.group = group;
    add_number(&record, "packets", traffic->most.packets);
    add_number(&record, "packets_min", traffic->least.packets);
    add_number(&record, "bytes", traffic->most.bytes);
    add_number(&record, "bytes_min", traffic->least.bytes);
    add_number(&record, "peers", traffic->peers.value);
    add_number(&record, "peers_min", traffic->peers.min);
    add_number(&record, "peers_max", traffic->peers.max);
    if (begin_field(&record, "exact")) buffer_add(record.out, traffic->is_exact ? "true" : "false");
}

static void add_lookup(struct record record, const struct lookup *lookup, size_t position) {
    struct coverage coverage = lookup_coverage(lookup);
    struct traffic sent = lookup_traffic(lookup, position, SENT);
    struct traffic received = lookup_traffic(lookup, position, RECEIVED);
    add_text(&record, "start", units_timestamp(coverage.start_seconds).text);
    add_text(&record, "end", units_timestamp(coverage.end_seconds).text);
    add_number(&record, "snapshots", coverage.n_snapshots);
    add_prefix(&record, "sent_by", &sent.about);
    add_traffic(record, "sent_", &sent);
    add_traffic(record, "received_", &received);
}

static void add_poll(struct record record, const struct share_estimate *poll) {
    struct sites_range range = response_range(poll->sighting, poll->n_sites);
    add_number(&record, "sites", poll->n_sites);
    record.is_unknown = poll->n_sites == 0;
    if (begin_field(&record, "seen_by")) buffer_printf(record.out, "%.2f", poll->sighting.sites);
    add_number(&record, "seen_by_min", range.min);
    add_number(&record, "seen_by_max", range.max);
}

static void add_record(struct buffer *out, const struct answers *answers, size_t position, enum form form) {
    static const char *const openings[] = {"{\"type\":\"query\"", "query", "type"};
    struct record record = {.out = out, .form = form, .group = ""};
    buffer_add(out, openings[form]);
    add_prefix(&record, "address", &answers->addresses->items[position]);
    if (answers->lookup) add_lookup(record, answers->lookup, position);
    if (answers->polls) add_poll(record, &answers->polls[position]);
    buffer_add(out, form == FORM_JSON ? "}\n" : "\n");
}

void answers_add_records(struct buffer *out, const struct answers *answers, enum output_format format) {
    if (format == FORMAT_CSV) add_record(out, answers, 0, FORM_CSV_HEADER);
    for (size_t position = 0; position < answers->addresses->n; position++)
        add_record(out, answers, position, format == FORMAT_CSV ? FORM_CSV : FORM_JSON);
}

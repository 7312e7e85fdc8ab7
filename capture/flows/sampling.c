/* Exporters of NetFlow 9 and IPFIX state a sampling rate in each record, or in records of options: for a
 * sampler, for an interface or for themselves. Some send the options from another port or under another
 * domain than the flows, so each rate is kept both for its domain and for its whole address. */
#include "capture/flows/internal.h"

/* In place of a key's version. */
enum scope { SCOPE_EXPORTER, SCOPE_SAMPLER, SCOPE_INTERFACE };

static uint64_t stated_rate(const struct record_view *record) {
    uint64_t size = field_number(record, FIELD_SAMPLING_SIZE),
             rate = field_number(record, FIELD_SAMPLING_RATE);
    uint64_t population = field_number(record, FIELD_SAMPLING_POPULATION);
    if (size && population) return (population + size / 2) / size;
    if (!rate || !field_is_present(record, FIELD_SAMPLING_SPACE)) return rate;
    return 1 + (field_number(record, FIELD_SAMPLING_SPACE) + rate / 2) / rate;
}

static struct state_key key_of(const struct flow_decoder *flows, const struct record_view *record,
                               bool is_for_domain) {
    struct state_key key = {.address = flows->exporter.address,
                            .domain = is_for_domain ? flows->exporter.domain : 0,
                            .port = is_for_domain,
                            .version = SCOPE_EXPORTER};
    if (!record) return key;
    bool has_sampler = field_is_present(record, FIELD_SAMPLER);
    key.version = has_sampler ? SCOPE_SAMPLER : SCOPE_INTERFACE;
    key.id = field_number(record, has_sampler ? FIELD_SAMPLER : FIELD_INTERFACE);
    return key;
}

static void store(struct flow_decoder *flows, struct state_key key, uint32_t rate) {
    struct sampler *sampler = state_table_put(&flows->samplers, &key, flows->now_ns);
    if (sampler)
        *sampler = (struct sampler){rate, sampler->varies || (sampler->rate && sampler->rate != rate)};
    else
        flows->counters->exports[EXPORT_OVER_LIMIT]++;
}

void learn_sampling(struct flow_decoder *flows, const struct record_view *options) {
    uint64_t stated = stated_rate(options);
    uint32_t rate = (uint32_t)MIN_OF(stated, SAMPLING_MAX);
    for (int is_for_domain = 0; rate && is_for_domain <= 1; is_for_domain++) {
        store(flows, key_of(flows, NULL, is_for_domain), rate);
        store(flows, key_of(flows, options, is_for_domain), rate);
    }
}

/* Of the record's sampler or interface, or with NULL of its exporter. */
static const struct sampler *find(struct flow_decoder *flows, const struct record_view *record) {
    struct state_key narrow = key_of(flows, record, true), wide = key_of(flows, record, false);
    const struct sampler *sampler = state_table_find(&flows->samplers, &narrow, flows->now_ns);
    return sampler ? sampler : state_table_find(&flows->samplers, &wide, flows->now_ns);
}

struct sampler set_sampling(struct flow_decoder *flows, const struct record_view *records) {
    const struct sampler *known = find(flows, NULL);
    struct sampler usual = known ? *known : (struct sampler){0};
    usual.varies |= field_is_present(records, FIELD_SAMPLING_RATE) ||
                    field_is_present(records, FIELD_SAMPLING_SIZE) ||
                    (!usual.rate && field_is_present(records, FIELD_SAMPLER));
    return usual;
}

uint64_t record_sampling(struct flow_decoder *flows, const struct record_view *record, struct sampler usual) {
    uint64_t rate = stated_rate(record);
    if (rate) return rate;
    const struct sampler *own = usual.rate ? find(flows, record) : NULL;
    rate = own ? own->rate : usual.rate;
    flows->counters->exports[EXPORT_UNKNOWN_SAMPLING] +=
        !rate && flows->options->sampling <= 1 && field_number(record, FIELD_SAMPLER) != 0;
    return rate;
}

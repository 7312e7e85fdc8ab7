/* NetFlow 9 (RFC 3954) and IPFIX (RFC 7011). After its header, a datagram of either is a row of sets. A set
 * holds templates, or records in the layout of one template. */
#include "capture/flows/internal.h"

#include <netinet/in.h>

enum { SET_HEADER_BYTES = 4, FIRST_TEMPLATE_ID = 256 };

struct export_message {
    struct flow_decoder *flows;
    bool is_ipfix;
    uint64_t export_ms;
    uint32_t uptime_ms; /* Only NetFlow 9 states it. */
    uint32_t n_records; /* Options too. UNKNOWN_STEP after a set that could not be read. */
};

/* ---- Templates ---- */

static bool take_template_shape(struct cursor *set, struct template_shape *shape) {
    const uint8_t *count = take(set, 2);
    shape->n_fields = load_be16(count);
    if (!shape->is_options || (shape->is_ipfix && !shape->n_fields)) return true;
    const uint8_t *second = take(set, 2);
    if (!second) return false;
    /* NetFlow 9 gives the bytes of the scopes' specifiers, and then of the others'. */
    shape->n_scopes = shape->is_ipfix ? load_be16(second) : shape->n_fields / 4;
    if (!shape->is_ipfix) shape->n_fields = shape->n_scopes + load_be16(second) / 4;
    return true;
}

static void store_template(struct flow_decoder *flows, struct state_key key,
                           const struct template *template) {
    struct template *stored = state_table_put(&flows->templates, &key, flows->now_ns);
    if (stored)
        *stored = *template;
    else
        flows->counters->exports[EXPORT_OVER_LIMIT]++;
}

/* A template of IPFIX belongs to the sender's port, and one of NetFlow 9 to its address. The latter is kept
 * under both, since two exporters may share an address. */
static bool read_templates(const struct export_message *message, struct cursor set, bool is_options) {
    struct flow_decoder *flows = message->flows;
    while (set.left_bytes >= 4 && load_be16(set.at) != 0) {
        struct state_key key = flows->exporter;
        key.id = load_be16(take(&set, 2));
        struct template_shape shape = {.is_options = is_options, .is_ipfix = message->is_ipfix};
        if (!take_template_shape(&set, &shape)) return false;
        if (!shape.n_fields) continue; /* A withdrawal, which has no effect over UDP. */
        if (key.id < FIRST_TEMPLATE_ID) return false;

        /* One that is of no use still ends the one that it was to replace. */
        struct template template;
        enum template_status status = template_read(&template, shape, &set);
        store_template(flows, key, &template);
        key.port = 0;
        if (!message->is_ipfix) store_template(flows, key, &template);
        if (status == TEMPLATE_MALFORMED) return false;
        flows->counters->exports[EXPORT_OVER_LIMIT] += status == TEMPLATE_TOO_VARIABLE;
    }
    return true;
}

static const struct template *find_template(const struct export_message *message, uint16_t id) {
    struct flow_decoder *flows = message->flows;
    struct state_key key = flows->exporter;
    key.id = id;
    const struct template *template = state_table_find(&flows->templates, &key, flows->now_ns);
    key.port = 0;
    if (!template && !message->is_ipfix) template = state_table_find(&flows->templates, &key, flows->now_ns);
    return template && template->min_bytes ? template : NULL;
}

/* ---- Records ---- */

/* A record may have fields for both families, and leave one pair zero. */
static bool read_addresses(const struct record_view *view, struct flow_record *record) {
    record->source = (struct ipv6){0, field_number(view, FIELD_SOURCE_IPV4)};
    record->destination = (struct ipv6){0, field_number(view, FIELD_DESTINATION_IPV4)};
    record->family = FAMILY_IPV4;
    bool has_ipv4 = (record->source.low | record->destination.low) != 0 &&
                    field_is_present(view, FIELD_SOURCE_IPV4) &&
                    field_is_present(view, FIELD_DESTINATION_IPV4);
    if (!field_is_present(view, FIELD_SOURCE_IPV6) || !field_is_present(view, FIELD_DESTINATION_IPV6) ||
        (has_ipv4 && field_number(view, FIELD_IP_VERSION) != 6))
        return has_ipv4;
    record->source = load_ipv6(field_end(view, FIELD_SOURCE_IPV6) - sizeof(struct ipv6));
    record->destination = load_ipv6(field_end(view, FIELD_DESTINATION_IPV6) - sizeof(struct ipv6));
    record->family = FAMILY_IPV6;
    return (record->source.high | record->source.low | record->destination.high | record->destination.low) !=
           0;
}

/* Exporters put ICMP's type in any of five fields, and leave the others out or zero. */
static uint32_t read_ports(const struct record_view *view, uint8_t protocol) {
    uint16_t destination = (uint16_t)field_number(view, FIELD_DESTINATION_PORT);
    if (protocol != IPPROTO_ICMP && protocol != IPPROTO_ICMPV6)
        return (uint32_t)field_number(view, FIELD_SOURCE_PORT) << 16 | destination;
    uint16_t own =
        (uint16_t)(field_number(view, FIELD_ICMP_TYPE_AND_CODE) |
                   field_number(view, FIELD_ICMPV6_TYPE_AND_CODE) |
                   (field_number(view, FIELD_ICMP_TYPE) | field_number(view, FIELD_ICMPV6_TYPE)) << 8);
    return own ? own : destination;
}

static uint64_t ms_from_ntp(uint64_t stamp) {
    const uint64_t unix_epoch = UINT64_C(2208988800);
    return (uint32_t)((stamp >> 32) - unix_epoch) * UINT64_C(1000) + ((stamp & UINT32_MAX) * 1000 >> 32);
}

/* Times only place a record among the exporter's others, so a wrong clock does no harm. */
static void read_times(const struct export_message *message, const struct record_view *view,
                       struct flow_record *record) {
    uint64_t start = field_number(view, FIELD_START), end = field_number(view, FIELD_END);
    uint64_t last_ms = end, duration_ms = end - start;
    switch (view->template->time_format) {
    case TIME_UPTIME_MS:
        duration_ms = (uint64_t)(int32_t)duration_ms;
        if (!message->is_ipfix)
            last_ms = ms_from_uptime((uint32_t)end, message->uptime_ms, message->export_ms);
        break;
    case TIME_SECONDS:
        last_ms *= 1000;
        duration_ms *= 1000;
        break;
    case TIME_NTP:
        last_ms = ms_from_ntp(end);
        duration_ms = last_ms - ms_from_ntp(start);
        break;
    case TIME_MICROSECONDS_AGO:
        last_ms = message->export_ms - end / 1000;
        duration_ms = start / 1000 - end / 1000;
        break;
    default: break;
    }
    record->last_ms = end ? last_ms : 0;
    record->duration_ms = (int64_t)duration_ms;
}

/* For a firewall that logs connections and does not count their packets. */
static uint64_t packets_in(uint64_t bytes) {
    enum { FULL_PACKET_BYTES = 1500 };
    return bytes / FULL_PACKET_BYTES + 1;
}

static void add_reverse(struct flow_decoder *flows, const struct record_view *view, struct flow_record record,
                        uint64_t sampling) {
    enum { ECHO_REPLY = 0, ECHO6_REPLY = 129 };
    struct ipv6 source = record.source;
    record.source = record.destination;
    record.destination = source;
    record.ports = record.protocol == IPPROTO_ICMP     ? ECHO_REPLY << 8
                   : record.protocol == IPPROTO_ICMPV6 ? ECHO6_REPLY << 8
                                                       : record.ports << 16 | record.ports >> 16;
    record.tcp_flags = (uint8_t)field_number(view, FIELD_REVERSE_TCP_FLAGS);
    record.bytes = field_number(view, FIELD_REVERSE_BYTES);
    record.packets = field_number(view, FIELD_REVERSE_PACKETS);
    if (record.bytes && !field_is_present(view, FIELD_REVERSE_PACKETS))
        record.packets = packets_in(record.bytes);
    add_record(flows, &record, sampling);
}

static void read_flow(const struct export_message *message, const struct record_view *view,
                      struct sampler usual) {
    struct flow_decoder *flows = message->flows;
    struct flow_record record;
    if (!read_addresses(view, &record)) {
        flows->counters->exports[EXPORT_NO_ADDRESSES]++;
        return;
    }
    flows->counters->exports[EXPORT_RECORDS]++;
    record.protocol = (uint8_t)field_number(view, FIELD_PROTOCOL);
    record.tcp_flags = (uint8_t)field_number(view, FIELD_TCP_FLAGS);
    record.ports = read_ports(view, record.protocol);
    record.bytes = field_number(view, FIELD_BYTES);
    record.packets =
        field_is_present(view, FIELD_PACKETS) ? field_number(view, FIELD_PACKETS) : packets_in(record.bytes);
    read_times(message, view, &record);
    uint64_t sampling = usual.varies ? record_sampling(flows, view, usual) : usual.rate;
    add_record(flows, &record, sampling);
    if (field_is_present(view, FIELD_REVERSE_PACKETS) || field_is_present(view, FIELD_REVERSE_BYTES))
        add_reverse(flows, view, record, sampling);
}

/* What is too short for a record is padding. */
static bool read_records(struct export_message *message, uint16_t template_id, struct cursor set) {
    struct record_view view;
    view.template = find_template(message, template_id);
    if (!view.template) {
        message->flows->counters->exports[EXPORT_UNKNOWN_TEMPLATE]++;
        message->n_records = UNKNOWN_STEP;
        return true;
    }
    struct sampler usual = set_sampling(message->flows, &view);
    while (set.left_bytes >= view.template->min_bytes) {
        if (!record_take(&view, &set)) return false;
        message->n_records = add_saturating(message->n_records, 1);
        if (view.template->is_options)
            learn_sampling(message->flows, &view);
        else
            read_flow(message, &view, usual);
    }
    return true;
}

/* ---- Messages ---- */

/* Returns false at the end, and where a set does not fit. */
static bool take_set(struct cursor *sets, uint16_t *id, struct cursor *set) {
    const uint8_t *header = peek(sets, SET_HEADER_BYTES);
    size_t n_bytes = header ? load_be16(header + 2) : 0;
    if (n_bytes < SET_HEADER_BYTES || !take(sets, n_bytes)) return false;
    *id = load_be16(header);
    *set = (struct cursor){header + SET_HEADER_BYTES, n_bytes - SET_HEADER_BYTES};
    return true;
}

/* Some exporters pad their datagrams with zeros. */
static bool is_whole_sets(struct cursor sets) {
    uint16_t id;
    for (struct cursor set; take_set(&sets, &id, &set);) continue;
    while (sets.left_bytes && sets.at[sets.left_bytes - 1] == 0) sets.left_bytes--;
    return sets.left_bytes == 0;
}

static bool read_sets(struct export_message *message, struct cursor sets) {
    uint16_t id, templates_id = message->is_ipfix ? 2 : 0, options_id = templates_id + 1;
    bool is_sound = is_whole_sets(sets);
    for (struct cursor set; is_sound && take_set(&sets, &id, &set);) {
        if (id >= FIRST_TEMPLATE_ID)
            is_sound = read_records(message, id, set);
        else if (id == templates_id || id == options_id)
            is_sound = read_templates(message, set, id == options_id);
    }
    return is_sound;
}

bool read_netflow9(struct flow_decoder *flows, struct cursor datagram) {
    enum { UPTIME_AT = 4, SECONDS_AT = 8, SEQUENCE_AT = 12, SOURCE_ID_AT = 16, HEADER_BYTES = 20 };
    const uint8_t *header = take(&datagram, HEADER_BYTES);
    if (!header) return false;
    flows->exporter.domain = load_be32(header + SOURCE_ID_AT);
    struct export_message message = {.flows = flows,
                                     .export_ms = load_be32(header + SECONDS_AT) * UINT64_C(1000),
                                     .uptime_ms = load_be32(header + UPTIME_AT)};
    if (!read_sets(&message, datagram)) return false;
    follow_sequence(flows, load_be32(header + SEQUENCE_AT), 1);
    return true;
}

bool read_ipfix(struct flow_decoder *flows, struct cursor datagram) {
    enum { LENGTH_AT = 2, SECONDS_AT = 4, SEQUENCE_AT = 8, DOMAIN_AT = 12, HEADER_BYTES = 16 };
    const uint8_t *header = take(&datagram, HEADER_BYTES);
    if (!header) return false;
    size_t n_set_bytes = (size_t)load_be16(header + LENGTH_AT) - HEADER_BYTES;
    flows->exporter.domain = load_be32(header + DOMAIN_AT);
    struct export_message message = {
        .flows = flows, .is_ipfix = true, .export_ms = load_be32(header + SECONDS_AT) * UINT64_C(1000)};
    if (n_set_bytes > datagram.left_bytes || !read_sets(&message, (struct cursor){datagram.at, n_set_bytes}))
        return false;
    follow_sequence(flows, load_be32(header + SEQUENCE_AT), message.n_records);
    return true;
}

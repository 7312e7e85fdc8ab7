#include "capture/flows/template.h"

enum { ENTERPRISE_BIT = 0x8000, REVERSE_ENTERPRISE = 29305, VARIABLE_LENGTH = 0xffff };
enum { REVERSE = 1 << 16, V9_SCOPE = 1 << 17 }; /* Added to an element's number. */

/* The numbers are IANA's, which continue those of NetFlow 9. Of several for one field, the earliest here
 * wins, and of repeats in a template the first, which is a tunnel's outer header. */
static const struct element {
    uint32_t number;
    uint8_t field, time_format;
} elements[] = {
    {8, FIELD_SOURCE_IPV4, 0},
    {12, FIELD_DESTINATION_IPV4, 0},
    {27, FIELD_SOURCE_IPV6, 0},
    {28, FIELD_DESTINATION_IPV6, 0},
    {60, FIELD_IP_VERSION, 0},
    {4, FIELD_PROTOCOL, 0},
    {7, FIELD_SOURCE_PORT, 0},
    {11, FIELD_DESTINATION_PORT, 0},
    {6, FIELD_TCP_FLAGS, 0},
    {32, FIELD_ICMP_TYPE_AND_CODE, 0},
    {139, FIELD_ICMPV6_TYPE_AND_CODE, 0},
    {176, FIELD_ICMP_TYPE, 0},
    {178, FIELD_ICMPV6_TYPE, 0},

    /* Since the last export, of the initiator, since the flow began, and after the router's treatment. */
    {2, FIELD_PACKETS, 0},
    {298, FIELD_PACKETS, 0},
    {86, FIELD_PACKETS, 0},
    {24, FIELD_PACKETS, 0},
    {1, FIELD_BYTES, 0},
    {231, FIELD_BYTES, 0},
    {85, FIELD_BYTES, 0},
    {23, FIELD_BYTES, 0},
    {REVERSE | 2, FIELD_REVERSE_PACKETS, 0},
    {299, FIELD_REVERSE_PACKETS, 0},
    {REVERSE | 86, FIELD_REVERSE_PACKETS, 0},
    {REVERSE | 1, FIELD_REVERSE_BYTES, 0},
    {232, FIELD_REVERSE_BYTES, 0},
    {REVERSE | 85, FIELD_REVERSE_BYTES, 0},
    {REVERSE | 6, FIELD_REVERSE_TCP_FLAGS, 0},

    {152, FIELD_START, TIME_MS},
    {153, FIELD_END, TIME_MS},
    {154, FIELD_START, TIME_NTP},
    {155, FIELD_END, TIME_NTP},
    {156, FIELD_START, TIME_NTP},
    {157, FIELD_END, TIME_NTP},
    {22, FIELD_START, TIME_UPTIME_MS},
    {21, FIELD_END, TIME_UPTIME_MS},
    {158, FIELD_START, TIME_MICROSECONDS_AGO},
    {159, FIELD_END, TIME_MICROSECONDS_AGO},
    {150, FIELD_START, TIME_SECONDS},
    {151, FIELD_END, TIME_SECONDS},

    {10, FIELD_INTERFACE, 0},
    {V9_SCOPE | 2, FIELD_INTERFACE, 0},
    {302, FIELD_SAMPLER, 0},
    {48, FIELD_SAMPLER, 0},
    {305, FIELD_SAMPLING_RATE, 0},
    {50, FIELD_SAMPLING_RATE, 0},
    {34, FIELD_SAMPLING_RATE, 0},
    {306, FIELD_SAMPLING_SPACE, 0},
    {309, FIELD_SAMPLING_SIZE, 0},
    {310, FIELD_SAMPLING_POPULATION, 0},
};

struct specifier {
    uint32_t number; /* 0 for a vendor's own element. */
    uint16_t n_bytes;
};

static bool take_specifier(struct cursor *set, bool is_ipfix, struct specifier *out) {
    const uint8_t *bytes = take(set, 4);
    if (!bytes) return false;
    *out = (struct specifier){load_be16(bytes), load_be16(bytes + 2)};
    if (!is_ipfix || !(out->number & ENTERPRISE_BIT)) return true;
    const uint8_t *enterprise = take(set, 4);
    if (!enterprise) return false;
    out->number = load_be32(enterprise) == REVERSE_ENTERPRISE ? (out->number ^ ENTERPRISE_BIT) | REVERSE : 0;
    return true;
}

/* Numbers may be sent in fewer bytes than their type has, but addresses may not. */
static bool fits(enum flow_field field, size_t n_bytes) {
    if (field == FIELD_SOURCE_IPV4 || field == FIELD_DESTINATION_IPV4) return n_bytes == 4;
    if (field == FIELD_SOURCE_IPV6 || field == FIELD_DESTINATION_IPV6) return n_bytes == 16;
    return n_bytes >= 1 && n_bytes <= 8;
}

/* The specifier's field ends the template's last run so far. */
static void place_field(struct template *template, const struct element *chosen[static N_FLOW_FIELDS],
                        struct specifier specifier) {
    const struct element *element = elements, *end = elements + COUNT_OF(elements);
    while (element < end && element->number != specifier.number) element++;
    if (element == end || !fits(element->field, specifier.n_bytes) ||
        (chosen[element->field] && chosen[element->field] <= element))
        return;
    chosen[element->field] = element;
    uint8_t run = template->n_runs - 1;
    template->places[element->field] =
        (struct field_place){template->run_bytes[run], run, (uint8_t)specifier.n_bytes};
}

enum template_status template_read(struct template *template, struct template_shape shape,
                                   struct cursor *set) {
    const struct element *chosen[N_FLOW_FIELDS] = {0};
    size_t min_bytes = 0, n_variable = 0;
    *template = (struct template){.n_runs = 1, .is_options = shape.is_options};
    for (size_t i = 0; i < shape.n_fields; i++) {
        struct specifier specifier;
        if (!take_specifier(set, shape.is_ipfix, &specifier)) return TEMPLATE_MALFORMED;
        if (!shape.is_ipfix && i < shape.n_scopes) specifier.number |= V9_SCOPE;
        if (specifier.n_bytes == VARIABLE_LENGTH) {
            if (++n_variable <= VARIABLE_FIELDS_MAX) template->n_runs++;
            min_bytes++;
        } else {
            template->run_bytes[template->n_runs - 1] += specifier.n_bytes;
            min_bytes += specifier.n_bytes;
            place_field(template, chosen, specifier);
        }
    }
    if (min_bytes == 0 || min_bytes > UINT16_MAX) return TEMPLATE_MALFORMED;
    if (n_variable > VARIABLE_FIELDS_MAX) return TEMPLATE_TOO_VARIABLE;
    template->min_bytes = (uint16_t)min_bytes;

    const struct element *start = chosen[FIELD_START], *end = chosen[FIELD_END];
    if (start && end && start->time_format == end->time_format)
        template->time_format = end->time_format;
    else
        template->places[FIELD_END].n_bytes = 0;
    return TEMPLATE_READ;
}

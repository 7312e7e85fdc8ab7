/* Whose a finding's address is, by --geo, --label and --trusted. Outputs look it up as they write, so a
 * reload also changes what the page says of earlier findings. Threads: any. */
#pragma once

#include "base/buffer.h"
#include "config/settings.h"
#include "detect/report.h"
#include "output/record.h"

struct owner {
    struct geo_record geo;
    const char *labels[LABELS_MAX];
    size_t n_labels;
    bool is_trusted;
};

/* The labels' names are those of the settings. */
void owner_look_up(struct owner *owner, const struct finding *finding,
                   const struct response_settings *settings);

ALWAYS_INLINE void owner_add_fields(struct record record, const struct owner *owner) {
    record_number(record_if(record, owner->geo.asn), "asn", owner->geo.asn);
    record_text(record_if(record, owner->geo.as_name[0]), "as_name", owner->geo.as_name);
    record_word(record_if(record, owner->geo.country[0]), "country", owner->geo.country);
    record_words(record_if(record, owner->n_labels), "labels", owner->labels, owner->n_labels);
    record_flag(record_if(record, owner->is_trusted), "trusted", true);
}

/* For people, in ASCII: "AS64496 Example Ltd, SE", and "trusted research". Either may be empty. */
void owner_add_network(struct buffer *out, const struct owner *owner);
void owner_add_labels(struct buffer *out, const struct owner *owner);

/* Whether --alert names its type, and it is no trusted source. */
bool finding_may_alert(const struct finding *finding, const struct response_settings *settings);

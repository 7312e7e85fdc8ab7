#include "output/owner.h"

static bool is_trusted(const struct finding *finding, const struct response_settings *settings) {
    return settings->trusted && finding_types[finding->type].side == SIDE_ATTACKER &&
           prefix_set_overlaps(settings->trusted, &finding->address);
}

void owner_look_up(struct owner *owner, const struct finding *finding,
                   const struct response_settings *settings) {
    owner->geo = settings->geo ? geo_look_up(settings->geo, &finding->address) : (struct geo_record){0};
    owner->is_trusted = is_trusted(finding, settings);
    owner->n_labels = 0;
    for (size_t i = 0; i < settings->labels.n; i++)
        if (prefix_set_overlaps(settings->labels.items[i].set, &finding->address))
            owner->labels[owner->n_labels++] = settings->labels.items[i].name;
}

void owner_add_network(struct buffer *out, const struct owner *owner) {
    const struct geo_record *geo = &owner->geo;
    if (geo->asn != 0) buffer_printf(out, "AS%u%s", geo->asn, geo->as_name[0] ? " " : "");
    buffer_add_ascii(out, geo->as_name, "");
    if (geo->asn != 0 && geo->country[0]) buffer_add(out, ", ");
    buffer_add(out, geo->country);
}

void owner_add_labels(struct buffer *out, const struct owner *owner) {
    if (owner->is_trusted) buffer_add(out, "trusted");
    for (size_t i = 0; i < owner->n_labels; i++) {
        if (i > 0 || owner->is_trusted) buffer_add(out, " ");
        buffer_add(out, owner->labels[i]);
    }
}

bool finding_may_alert(const struct finding *finding, const struct response_settings *settings) {
    return (settings->alert_types >> finding->type & 1) && !is_trusted(finding, settings);
}

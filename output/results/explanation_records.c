#include "output/results/explanation.h"

#include "base/units.h"
#include "output/record.h"

#include <stdio.h>

static const struct side_names {
    const char *group, *list, *role, *succeeded, *failed, *examples;
} side_names[N_DIRECTIONS] = {
    [SENT] = {"sent_", "services", "client", "succeeded", "failed", "targets"},
    [RECEIVED] = {"received_", "received_services", "server", "served", "unserved", "sources"},
};

/* With microseconds. */
static void add_time(struct record record, const char *name, int64_t time_ns) {
    char text[48];
    snprintf(text, sizeof text, "%.19s.%06dZ", units_timestamp(time_ns / NS_PER_SECOND).text,
             (int)(time_ns % NS_PER_SECOND / 1000));
    record_word(record, name, text);
}

static void add_head(struct record record, const struct explanation *explanation,
                     const struct explanation_context *context) {
    const struct window_summary *window = context->window;
    const char *verdicts[N_FINDING_TYPES];
    record_word(record, "type", "explanation");
    record_prefix(record, "address", &explanation->address);
    record_word(record, "start", units_timestamp(window->start_seconds).text);
    record_word(record, "end", units_timestamp(window->end_seconds).text);
    record_words(record, "verdicts", verdicts, explanation_verdicts(explanation, verdicts));
    record_text(record, "reason", explanation->reason);
    record_word(record, "window", units_window(window->length_seconds).text);
    record_flag(record, "exact", explanation->is_exact);
    add_time(record_if(record, explanation_has_times(explanation)), "first", explanation->sightings.first_ns);
    add_time(record_if(record, explanation_has_times(explanation)), "last", explanation->sightings.last_ns);
    record_prefix(record, "sent_by", &explanation->sides[SENT].about);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct explained_side *side = &explanation->sides[direction];
        record.group = side_names[direction].group;
        record_number(record, "packets", side->volume.packets);
        record_number(record, "bytes", side->volume.bytes);
        record_number(record, "peers", side->peers);
        record_number(record, "ports", side->n_services);
        record_number(record_if(record, side->is_union), "members", side->n_members);
    }
    record.group = NULL;
    owner_add_fields(record, &context->owner);
}

static void add_row(struct record record, const struct service_row *row, const struct side_names *names,
                    bool has_outcomes) {
    char port[SERVICE_TEXT_BYTES], examples[EXAMPLES_MAX][PREFIX_TEXT_BYTES];
    const char *words[EXAMPLES_MAX];
    service_format(row->service, port);
    for (size_t i = 0; i < row->n_examples; i++) {
        prefix_format(&row->examples[i], examples[i]);
        words[i] = examples[i];
    }
    record_word(record, "port", port);
    record_number(record, "peers", row->peers);
    record_number(record_if(record, has_outcomes), names->failed, row->failed);
    record_number(record_if(record, has_outcomes), names->succeeded, row->succeeded);
    record_words(record, names->examples, words, row->n_examples);
}

static void add_busiest(struct record json, const struct explained_side *side,
                        const struct side_names *names) {
    struct record list = record_if(json, side->is_union);
    list.group = names->group;
    if (!record_open(list, "busiest", "[")) return;
    for (size_t i = 0; i < MIN_OF(side->n_members, MEMBERS_MAX); i++)
        record_prefix(json, NULL, &side->busiest[i].address);
    record_close(json, "],");
}

void explanation_add_json(struct buffer *out, const struct explanation *explanation,
                          const struct explanation_context *context) {
    struct record json = {.out = out, .syntax = RECORD_JSON};
    record_open(json, NULL, "{");
    add_head(json, explanation, context);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct explained_side *side = &explanation->sides[direction];
        add_busiest(json, side, &side_names[direction]);
        record_open(json, side_names[direction].list, "[");
        for (size_t i = 0; i < side->n_rows; i++) {
            record_open(json, NULL, "{");
            add_row(json, &side->rows[i], &side_names[direction], explanation->has_outcomes);
            record_close(json, "},");
        }
        record_close(json, "],");
    }
    record_close(json, "}\n");
}

/* Both roles share the client's columns. `row` may be NULL. */
static void add_csv_line(struct record record, const struct explanation *explanation,
                         const struct explanation_context *context, enum direction direction,
                         const struct service_row *row) {
    add_head(record, explanation, context);
    record_word(record_if(record, row), "role", side_names[direction].role);
    add_row(record_if(record, row), row ? row : &(struct service_row){0}, &side_names[SENT],
            explanation->has_outcomes);
    record_close(record, "\n");
}

void explanation_add_csv(struct buffer *out, const struct explanation *explanation,
                         const struct explanation_context *context) {
    struct record csv = {.out = out, .syntax = RECORD_CSV};
    const struct explained_side *sides = explanation->sides;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        for (size_t i = 0; i < sides[direction].n_rows; i++)
            add_csv_line(csv, explanation, context, direction, &sides[direction].rows[i]);
    if (!sides[SENT].n_rows && !sides[RECEIVED].n_rows) add_csv_line(csv, explanation, context, SENT, NULL);
}

void explanation_add_csv_header(struct buffer *out) {
    add_csv_line(
        (struct record){.out = out, .syntax = RECORD_NAMES}, &(struct explanation){0},
        &(struct explanation_context){.window = &(struct window_summary){.length_seconds = WINDOW_ALL}}, SENT,
        NULL);
}

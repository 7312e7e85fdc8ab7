#include "detect/judge/host_reader.h"

#include <string.h>

static bool has_hosts(const struct table_parts *tables, const struct population *population) {
    for (size_t which = 0; which < population->n_tables; which++)
        for (size_t part = 0; part < tables->n_parts; part++)
            if (!synopsis_is_empty(tables->of[population->tables[which]][part])) return true;
    return false;
}

size_t populations_of(const struct window_context *context,
                      struct population populations[static POPULATIONS_MAX]) {
    bool with_answers = needs_answers(context->settings);
    const struct population all[POPULATIONS_MAX] = {
        {{IPV4_CLIENTS, IPV4_SERVERS}, 1 + with_answers, {true, with_answers}},
        {{IPV4_SERVERS}, !with_answers, {false, true}},
        {{IPV6_CLIENTS, IPV6_SERVERS}, 1 + with_answers, {true, false}},
        {{IPV6_DESTINATIONS}, 1, {false, true}},
    };
    size_t n = 0;
    for (size_t i = 0; i < POPULATIONS_MAX; i++)
        if (has_hosts(&context->tables, &all[i])) populations[n++] = all[i];
    return n;
}

void host_reader_release(struct host_reader *reader) {
    merged_view_release(&reader->views[0]);
    merged_view_release(&reader->views[1]);
    weight_table_release(&reader->weights);
}

int host_reader_begin(struct host_reader *reader, const struct table_parts *tables,
                      const struct population *population, unsigned shard) {
    reader->population = *population;
    reader->next_view = reader->next_host = 0;
    for (size_t which = 0; which < population->n_tables; which++)
        if (merged_view_begin(&reader->views[which], tables->of[population->tables[which]], tables->n_parts,
                              shard, NULL))
            return -1;
    return 0;
}

size_t host_reader_n_entries(const struct host_reader *reader) {
    return reader->views[0].n_entries + (reader->population.n_tables > 1 ? reader->views[1].n_entries : 0);
}

void host_reader_gather_selected(struct host_reader *reader, entry_selector *select, void *context) {
    for (struct merged_view *view = reader->views; view < reader->views + reader->population.n_tables;
         view++) {
        struct log_reader logs = merged_view_logs(view);
        for (struct log_run run; log_reader_next(&logs, &run);) {
            struct entry_list selected;
            select(context, &run, &selected);
            merged_view_add(view, &run, &selected);
        }
        merged_view_finish(view);
    }
}

struct weighing {
    const struct weight_table *weights;
    unsigned heavy_weight;
    const struct heavy_hosts *heavy;
};

static void select_heavy(void *context, const struct log_run *run, struct entry_list *selected) {
    const struct weighing *weighing = context;
    struct weighed_run weighed;
    weight_table_weigh(weighing->weights, run, weighing->heavy_weight, &weighed);
    memcpy(selected->positions, weighed.heavy.positions, weighed.heavy.n * sizeof *selected->positions);
    selected->n = weighed.heavy.n;
    if (weighing->heavy->take_light && weighed.heavy.n < run->n)
        weighing->heavy->take_light(weighing->heavy->context, run, &weighed, weighing->heavy_weight);
}

int host_reader_gather_heavy(struct host_reader *reader, const struct heavy_hosts *heavy) {
    struct weighing weighing = {&reader->weights, (unsigned)MIN_OF(heavy->min_contacts, UINT8_MAX), heavy};
    size_t n_entries = host_reader_n_entries(reader), n_views = reader->population.n_tables,
           n_hosts = n_entries;
    for (size_t which = 0; n_entries && which < n_views; which++) n_hosts += reader->views[which].n_hosts;
    if (weight_table_reset(&reader->weights, n_hosts, 0)) return -1;
    /* A light host has fewer entries than the heavy weight, so one of them has this share of its packets. */
    for (size_t which = 0; n_entries && which < n_views; which++)
        weight_table_add(&reader->weights, &reader->views[which], heavy->min_packets / weighing.heavy_weight);
    for (size_t i = 0; n_entries && i < heavy->wanted.n; i++)
        if (!(heavy->wanted.items[i].attempt & ATTEMPT_SUCCEEDED))
            *weight_table_cell(&reader->weights, heavy->wanted.items[i].client) = UINT8_MAX;
    host_reader_gather_selected(reader, select_heavy, &weighing);
    return 0;
}

static void add_piece(struct gathered_host *host, const struct merged_view *view, size_t position) {
    if (position == SIZE_MAX) return;
    const struct view_host *piece = &view->hosts[position];
    host->most_contacts += piece->tuple.level ? UINT32_MAX : view_host_most_contacts(piece);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        host->packets[direction] += piece->tuple.volumes[direction].packets;
}

bool host_reader_next(struct host_reader *reader, struct gathered_host *host) {
    size_t n_views = reader->population.n_tables;
    while (reader->next_view < n_views) {
        size_t which = reader->next_view, position = reader->next_host++;
        if (position == reader->views[which].n_hosts) {
            reader->next_view++;
            reader->next_host = 0;
            continue;
        }
        *host = (struct gathered_host){.key = reader->views[which].hosts[position].tuple.key};
        host->positions[which] = position;
        host->positions[!which] =
            n_views > 1 ? merged_view_find(&reader->views[!which], &host->key) : SIZE_MAX;
        if (which == 1 && host->positions[0] != SIZE_MAX) continue;
        add_piece(host, &reader->views[0], host->positions[0]);
        add_piece(host, &reader->views[1], host->positions[1]);
        return true;
    }
    return false;
}

const struct tuple *host_reader_tuple(struct host_reader *reader, const struct gathered_host *host,
                                      size_t which) {
    static const struct tuple empty;
    return host->positions[which] == SIZE_MAX
               ? &empty
               : merged_view_tuple(&reader->views[which], host->positions[which]);
}

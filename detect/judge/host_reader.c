#include "detect/judge/host_reader.h"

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
        for (struct entries entries; log_reader_next(&logs, &entries);) {
            uint32_t positions[ENTRIES_MAX];
            merged_view_add(view, &entries, positions, select(context, &entries, positions));
        }
        merged_view_finish(view);
    }
}

int host_reader_gather_heavy(struct host_reader *reader, const struct heavy_hosts *heavy) {
    if (weight_table_fill(&reader->weights, reader->views, reader->population.n_tables,
                          (struct heavy_rule){heavy->min_contacts, heavy->min_packets, 0}))
        return -1;
    for (size_t i = 0; reader->weights.n_runs && i < heavy->wanted.n; i++)
        if (!(heavy->wanted.items[i].attempt & ATTEMPT_SUCCEEDED))
            weight_table_mark(&reader->weights, heavy->wanted.items[i].client);
    weight_table_gather(&reader->weights);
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

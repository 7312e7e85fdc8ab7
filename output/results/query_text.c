#include "output/results/query_result.h"

#include "base/units.h"
#include "output/results/table.h"

#include <math.h>

static void add_range(struct table *table, struct unit_text least, struct unit_text most) {
    if (strcmp(least.text, most.text)) buffer_printf(&table->cells, "%s to ", least.text);
    buffer_add(&table->cells, most.text);
}

static void add_estimate_cell(struct table *table, struct estimate estimate) {
    if (estimate.min != estimate.max) buffer_printf(&table->cells, "%s (", units_count(estimate.value).text);
    add_range(table, units_count(estimate.min), units_count(estimate.max));
    table_end_cell(table, estimate.min != estimate.max ? ")" : "");
}

/* Returns whether the row is about a wider prefix than was asked for. */
static bool add_traffic_row(struct table *table, const struct query_result *result, size_t position,
                            enum direction direction) {
    const struct prefix *address = &result->addresses->items[position];
    struct traffic traffic = lookup_traffic(result->lookup, position, direction);
    bool is_widened = traffic.about.length != address->length && traffic.most.packets > 0;
    if (direction == SENT) buffer_add_prefix(&table->cells, address);
    table_end_cell(table, "");
    buffer_add(&table->cells, direction == SENT ? "sent" : "received");
    if (is_widened) buffer_printf(&table->cells, " by its /%u", traffic.about.length);
    table_end_cell(table, "");
    add_range(table, units_count(traffic.least.packets), units_count(traffic.most.packets));
    table_end_cell(table, "");
    add_range(table, units_bytes(traffic.least.bytes), units_bytes(traffic.most.bytes));
    table_end_cell(table, "");
    add_estimate_cell(table, traffic.peers);
    return is_widened;
}

/* The empty last column keeps a narrow terminal from cutting a range in two. */
static void add_lookup(struct buffer *out, const struct query_result *result,
                       const struct terminal *terminal) {
    static const struct table_column columns[] = {
        {.heading = "ADDRESS"},
        {.heading = "TRAFFIC"},
        {.heading = "PACKETS", .align_right = true},
        {.heading = "BYTES", .align_right = true, .importance = IMPORTANCE_SLIGHT},
        {.heading = "PEERS", .align_right = true},
        {.heading = ""}};
    struct coverage coverage = lookup_coverage(result->lookup);
    buffer_printf(out, "%s snapshot%s, %s to %s UTC\n\n", units_count(coverage.n_snapshots).text,
                  units_plural(coverage.n_snapshots), units_date_time(coverage.start_seconds).text,
                  units_date_time(coverage.end_seconds).text);
    struct table table = {.columns = columns, .n_columns = COUNT_OF(columns)};
    bool any_widened = false;
    for (size_t position = 0; position < result->addresses->n; position++) {
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
            any_widened |= add_traffic_row(&table, result, position, direction);
            table_end_cell(&table, "");
        }
    }
    table_finish(&table, terminal, out);
    if (any_widened)
        buffer_add(out, "\nAn IPv6 source is known only to the --ipv6-prefix that it was counted with.\n");
}

static void add_poll_row(struct table *table, const struct prefix *address,
                         const struct share_estimate *poll) {
    struct sites_range range = response_range(poll->sighting, poll->n_sites);
    double sites = fmin(fmax(round(poll->sighting.sites), 0), (double)poll->n_sites);
    buffer_add_prefix(&table->cells, address);
    table_end_cell(table, "");
    if (poll->n_sites > 0)
        add_estimate_cell(table, (struct estimate){(uint64_t)sites, range.min, range.max});
    else
        table_end_cell(table, "unknown");
    table_end_cell(table, units_count(poll->n_sites).text);
}

static void add_polls(struct buffer *out, const struct query_result *result,
                      const struct terminal *terminal) {
    static const struct table_column columns[] = {{.heading = "ADDRESS"},
                                                  {.heading = "SEEN BY", .align_right = true},
                                                  {.heading = "OF SITES", .align_right = true}};
    buffer_add(out, "Sites that saw a scanner, estimated from their shared reports\n\n");
    struct table table = {.columns = columns, .n_columns = COUNT_OF(columns)};
    for (size_t position = 0; position < result->addresses->n; position++)
        add_poll_row(&table, &result->addresses->items[position], &result->polls[position]);
    table_finish(&table, terminal, out);
}

void query_result_add_text(struct buffer *out, const struct query_result *result,
                           const struct terminal *terminal) {
    if (result->lookup) add_lookup(out, result, terminal);
    if (result->lookup && result->polls) buffer_add(out, "\n");
    if (result->polls) add_polls(out, result, terminal);
}

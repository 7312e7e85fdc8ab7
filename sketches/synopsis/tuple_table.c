#include "sketches/synopsis/tuple_table.h"

#include <string.h>

struct tuple_table tuple_table_empty(void) {
    static struct line never_written;
    static struct tuple never_read;
    return (struct tuple_table){.index = &never_written, .tuples = &never_read, .n_lines = 1};
}

size_t tuple_table_bytes(uint32_t n_lines, bool is_wide) {
    size_t tuple_bytes =
        sizeof(struct tuple) + sizeof(struct tuple_label) + (is_wide ? sizeof(struct ipv6) : 0);
    size_t bytes = n_lines * (sizeof(struct line) + TUPLES_PER_LINE * tuple_bytes);
    return bytes + -bytes % CACHE_LINE_BYTES;
}

void tuple_table_place(struct tuple_table *table, void *block, uint32_t n_lines, bool is_wide) {
    size_t capacity = (size_t)n_lines * TUPLES_PER_LINE;
    table->index = block;
    table->n_lines = n_lines;
    table->tuples = (struct tuple *)(table->index + n_lines);
    struct ipv6 *addresses = (struct ipv6 *)(table->tuples + capacity);
    table->addresses = is_wide ? addresses : NULL;
    table->labels = (struct tuple_label *)(addresses + (is_wide ? capacity : 0));
}

void tuple_table_restart(struct tuple_table *table) {
    memset(table->index, 0, table->n_lines * sizeof *table->index);
    table->n_tuples = 0;
}

struct tuple *tuple_table_find(const struct tuple_table *table, const struct synopsis_key *key) {
    uint32_t at = hash_reduce(key->id, table->n_lines);
    for (unsigned probe = 0; probe < TABLE_PROBES_MAX; probe++, at = line_after(at, table->n_lines)) {
        struct line *line = &table->index[at];
        unsigned empty = line_compare(line->values, 0);
        for (unsigned equal = line_compare(line->ids, key->id) & ~empty; equal; equal &= equal - 1) {
            struct tuple *tuple = tuple_table_follow(line, line->values[__builtin_ctz(equal)]);
            if (!table->addresses || ipv6_equal(*tuple_table_address(table, tuple), key->address))
                return tuple;
        }
        if (empty) break;
    }
    return NULL;
}

bool tuple_table_append(struct tuple_table *table, const struct tuple_view *tuple, uint32_t born) {
    uint32_t at = hash_reduce(tuple->key.id, table->n_lines);
    for (unsigned probe = 0; probe < TABLE_PROBES_MAX; probe++, at = line_after(at, table->n_lines)) {
        unsigned slot = line_count(&table->index[at]);
        if (slot == LINE_SLOTS) continue;
        uint32_t position = table->n_tuples++;
        table->index[at].ids[slot] = tuple->key.id;
        table->index[at].values[slot] =
            (uint32_t)(&table->tuples[position] - tuple_table_follow(&table->index[at], 0));
        table->tuples[position] = (struct tuple){tuple->peers, tuple->volume};
        table->labels[position] = (struct tuple_label){tuple->key.id, tuple->lost, born};
        if (table->addresses) table->addresses[position] = tuple->key.address;
        return true;
    }
    return false;
}

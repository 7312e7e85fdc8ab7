/* The passes of a weight table over a run. The hashes come first, in vectors. */
#include "sketches/weight_table.h"

ALWAYS_INLINE void add_run(struct weight_table table, const struct log_run *run, struct entry_format format,
                           uint64_t heavy_volume) {
    uint32_t places[LOG_RUN_MAX], all_volumes = 0;
    const struct log_run entries = {run->bytes, run->n, format, NULL};
    log_run_ids(run, format, places);
    for (size_t i = 0; i < entries.n; i++) places[i] = weight_table_place(&table, places[i]);
#pragma GCC unroll 4
    for (size_t i = 0; i < entries.n; i++) {
        uint8_t weight = table.cells[places[i]];
        table.cells[places[i]] = (uint8_t)(weight + (weight < UINT8_MAX));
    }
    if (heavy_volume > UINT32_MAX) return;
    for (size_t i = 0; i < entries.n; i++)
        all_volumes |= log_entry_volume(log_run_entry(&entries, i), format, SENT) |
                       log_entry_volume(log_run_entry(&entries, i), format, RECEIVED);
    for (size_t i = 0; all_volumes >= heavy_volume && i < entries.n; i++)
        if ((log_entry_volume(log_run_entry(&entries, i), format, SENT) |
             log_entry_volume(log_run_entry(&entries, i), format, RECEIVED)) >= heavy_volume)
            table.cells[places[i]] = UINT8_MAX;
}

void KERNEL(weights_add_run)(struct weight_table table, const struct log_run *run, uint64_t heavy_volume) {
    FOR_FORMAT(run->format, add_run(table, run, format, heavy_volume));
}

void KERNEL(weights_read_run)(struct weight_table table, const struct log_run *run, unsigned heavy_weight,
                              struct weighed_run *restrict weighed) {
    uint32_t places[LOG_RUN_MAX];
    size_t n = run->n, n_heavy = 0;
    FOR_FORMAT(run->format, log_run_ids(run, format, weighed->ids));
    for (size_t i = 0; i < n; i++) places[i] = weight_table_place(&table, weighed->ids[i]);
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++) {
        uint8_t weight = weighed->weights[i] = table.cells[places[i]];
        weighed->heavy.positions[n_heavy] = (uint16_t)i;
        n_heavy += weight >= heavy_weight;
    }
    weighed->heavy.n = n_heavy;
}

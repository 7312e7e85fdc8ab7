#include "sketches/hyperloglog.h"

#include <math.h>
#include <string.h>

void hyperloglog_merge(struct hyperloglog *restrict into, const struct hyperloglog *restrict from) {
    for (size_t i = 0; i < HYPERLOGLOG_REGISTERS; i++)
        into->registers[i] = MAX_OF(into->registers[i], from->registers[i]);
}

/* Ertl's sigma: what the share `x` of registers that are still empty stands for. */
static double empty_term(double x) {
    double sum = x, weight = 1;
    while (x > 1e-18) {
        x *= x;
        sum += x * weight;
        weight *= 2;
    }
    return sum;
}

/* Ertl's tau: the same for the share 1 - x of registers that are saturated. */
static double saturated_term(double x) {
    double sum = 1 - x, weight = 1;
    for (int term = 0; term < 48; term++) {
        x = sqrt(x);
        weight /= 2;
        sum -= (1 - x) * (1 - x) * weight;
    }
    return sum / 3;
}

/* Skips empty words, because a run of short windows estimates many sketches that are nearly empty. */
static void count_ranks(const struct hyperloglog *hll, uint32_t *with_rank) {
    for (size_t i = 0; i < HYPERLOGLOG_REGISTERS; i += sizeof(uint64_t)) {
        uint64_t word;
        memcpy(&word, &hll->registers[i], sizeof word);
        for (; word; word >>= 8) with_rank[MIN_OF(word & 0xff, HYPERLOGLOG_RANK_MAX)]++;
    }
    with_rank[0] = HYPERLOGLOG_REGISTERS;
    for (size_t rank = 1; rank <= HYPERLOGLOG_RANK_MAX; rank++) with_rank[0] -= with_rank[rank];
}

uint64_t hyperloglog_estimate(const struct hyperloglog *hll) {
    const double m = HYPERLOGLOG_REGISTERS;
    uint32_t with_rank[HYPERLOGLOG_RANK_MAX + 1] = {0};
    count_ranks(hll, with_rank);
    if (with_rank[0] == HYPERLOGLOG_REGISTERS) return 0;

    double sum = m * saturated_term(1 - MIN_OF(with_rank[HYPERLOGLOG_RANK_MAX], m - 1) / m);
    for (size_t rank = HYPERLOGLOG_RANK_MAX - 1; rank >= 1; rank--) sum = (sum + with_rank[rank]) / 2;
    sum += m * empty_term(with_rank[0] / m);
    return (uint64_t)llround(m * m / (2 * M_LN2 * sum));
}

uint32_t hyperloglog_stale_bits(const struct hyperloglog *hll) {
    uint8_t lowest = HYPERLOGLOG_RANK_MAX;
    for (size_t i = 0; i < HYPERLOGLOG_REGISTERS; i++) lowest = MIN_OF(lowest, hll->registers[i]);
    return (1U << lowest) - 1;
}

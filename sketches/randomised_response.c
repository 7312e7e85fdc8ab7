#include "sketches/randomised_response.h"

#include "sketches/estimate.h"
#include "sketches/hash.h"

#include <math.h>

/* A row with fewer free bits than this share says nothing, and must not divide by nothing. */
#define FREE_SHARE_MIN 0.02

uint32_t response_flip_chance(double epsilon) {
    return (uint32_t)ceil(0x1p32 / (1 + exp(epsilon)));
}

/* That just one of the two flips happens. */
static double lie_chance(uint32_t flip_chance) {
    double flip = flip_chance * 0x1p-32;
    return 2 * flip * (1 - flip);
}

double response_one_time_epsilon(uint32_t flip_chance) {
    return log(1 / lie_chance(flip_chance) - 1);
}

static size_t bit_of(uint64_t salt, const struct prefix *address) {
    uint64_t words[] = {htole64(address->bits.high), htole64(address->bits.low), htole64(address->family)};
    return XXH3_64bits_withSeed(words, sizeof words, salt) % ROW_BITS;
}

void response_mark(struct bit_row *row, uint64_t salt, const struct prefix *address) {
    size_t bit = bit_of(salt, address);
    row->bytes[bit / 8] |= (uint8_t)(1U << bit % 8);
}

double response_density(const struct bit_row *row) {
    int n_set = 0;
    for (size_t i = 0; i < sizeof row->bytes; i += sizeof(uint64_t)) {
        uint64_t word;
        __builtin_memcpy(&word, &row->bytes[i], sizeof word);
        n_set += __builtin_popcountll(word);
    }
    return (double)n_set / ROW_BITS;
}

void response_draw_flips(struct bit_row *flips, uint32_t flip_chance, const uint32_t noise[static ROW_BITS]) {
    for (size_t i = 0; i < sizeof flips->bytes; i++) {
        unsigned byte = 0;
        for (unsigned bit = 0; bit < 8; bit++) byte |= (unsigned)(noise[8 * i + bit] < flip_chance) << bit;
        flips->bytes[i] = (uint8_t)byte;
    }
}

void response_randomise(struct bit_row *row, const struct bit_row permanent[static 2],
                        const struct bit_row *instant) {
    for (size_t i = 0; i < sizeof row->bytes; i++) {
        unsigned truth = row->bytes[i];
        unsigned kept = (~truth & permanent[0].bytes[i]) | (truth & ~(unsigned)permanent[1].bytes[i]);
        row->bytes[i] = (uint8_t)(kept ^ instant->bytes[i]);
    }
}

/* The bit of an address that was seen is set with the chance `if_seen`. That of any other is set as often as
 * the row's bits are, which accounts for the noise and the collisions at once. */
struct sighting response_estimate(const struct bit_row *row, uint64_t salt, uint32_t flip_chance,
                                  double density, const struct prefix *address) {
    size_t bit = bit_of(salt, address);
    double flip = flip_chance * 0x1p-32, if_seen = 1 - lie_chance(flip_chance);
    double gap = fmax(if_seen - density, (1 - 2 * flip) * (1 - 2 * flip) * FREE_SHARE_MIN);
    double spread = fmax(if_seen * (1 - if_seen), density * (1 - density));
    return (struct sighting){((row->bytes[bit / 8] >> bit % 8 & 1) - density) / gap, spread / (gap * gap)};
}

struct sites_range response_range(struct sighting sighting, uint64_t n_sites) {
    double margin = ESTIMATE_SPREAD * sqrt(sighting.variance), most = (double)n_sites;
    return (struct sites_range){(uint64_t)fmin(fmax(floor(sighting.sites - margin), 0), most),
                                (uint64_t)fmin(fmax(ceil(sighting.sites + margin), 0), most)};
}

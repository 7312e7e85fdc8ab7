#include "config/spelling.h"

#include <ctype.h>
#include <string.h>

enum { WORD_MAX = 40 };

static char fold(char c) {
    return (char)(c == '_' || c == ' ' ? '-' : tolower((unsigned char)c));
}

bool spelling_matches(const char *typed, size_t length, const char *name) {
    if (strlen(name) != length) return false;
    for (size_t i = 0; i < length; i++)
        if (fold(typed[i]) != name[i]) return false;
    return true;
}

/* The fewest letters to add, drop, change or swap with a neighbour. */
static size_t edit_distance(const char *a, const char *b) {
    size_t n_a = strlen(a), n_b = strlen(b);
    size_t cost[WORD_MAX + 1][WORD_MAX + 1];
    for (size_t i = 0; i <= n_a; i++) cost[i][0] = i;
    for (size_t k = 0; k <= n_b; k++) cost[0][k] = k;
    for (size_t i = 1; i <= n_a; i++) {
        for (size_t k = 1; k <= n_b; k++) {
            size_t least = MIN_OF(cost[i - 1][k], cost[i][k - 1]) + 1;
            least = MIN_OF(least, cost[i - 1][k - 1] + (a[i - 1] != b[k - 1]));
            bool is_swap = i > 1 && k > 1 && a[i - 1] == b[k - 2] && a[i - 2] == b[k - 1];
            cost[i][k] = is_swap ? MIN_OF(least, cost[i - 2][k - 2] + 1) : least;
        }
    }
    return cost[n_a][n_b];
}

void guess_offer(struct guess *guess, const char *name) {
    char typed[WORD_MAX + 1] = "";
    size_t name_length = strlen(name);
    if (guess->length > WORD_MAX || name_length > WORD_MAX) return;
    for (size_t i = 0; i < guess->length; i++) typed[i] = fold(guess->typed[i]);

    /* One slip is likelier than an abbreviation or an added word, and those are likelier than two slips. */
    size_t distance = edit_distance(typed, name);
    bool is_part = guess->length >= 3 && (strstr(name, typed) || strstr(typed, name));
    if (!is_part && 3 * distance > MAX_OF(guess->length, name_length) + 1) return;
    size_t cost = is_part && distance > 1 ? WORD_MAX + distance : distance * WORD_MAX;
    if (guess->best && cost >= guess->best_cost) return;
    guess->best = name;
    guess->best_cost = cost;
}

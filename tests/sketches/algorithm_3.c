#include "tests/sketches/algorithm_3.h"

#include "tests/sketches/support.h"

#include <stdlib.h>

/* The discarding hash: 1 for half of all y, 2 for a quarter, and so on. */
static unsigned dh(uint32_t y) {
    unsigned level = 1;
    for (; level < 32 && y % 2 == 0; y /= 2) level++;
    return level;
}

/* Step 3. */
struct algorithm_3 algorithm_3_start(uint32_t n_x, uint64_t m, uint64_t w) {
    return (struct algorithm_3){m, w, 0, 1, allocate(n_x, sizeof(struct thesis_tuple)), n_x};
}

/* Step 5. */
static void sample(struct thesis_tuple *tuple, uint32_t y) {
    if (dh(y) < tuple->l) return;
    for (size_t k = 0; k < tuple->y.n; k++)
        if (tuple->y.items[k] == y) return;
    if (ARRAY_PUSH(&tuple->y, y)) abort();
}

/* Step 6. The thesis takes for granted that a level drops something; when it does not, the next one must. */
static void thin(struct thesis_tuple *tuple, uint64_t m) {
    for (; tuple->y.n == m; tuple->l++) {
        tuple->y.n = 0;
        for (size_t k = 0; k < m; k++)
            if (dh(tuple->y.items[k]) != tuple->l) tuple->y.items[tuple->y.n++] = tuple->y.items[k];
    }
}

/* Step 8. */
static void end_bucket(struct algorithm_3 *run) {
    for (struct thesis_tuple *tuple = run->d; tuple < run->d + run->n_x; tuple++)
        if (tuple->v <= run->b_current - tuple->delta) tuple->is_held = false;
    run->b_current++;
}

void algorithm_3_read(struct algorithm_3 *run, uint32_t x, uint32_t y) {
    /* Step 8 is for i < N, which is known only once another pair comes. */
    if (run->i > 0 && run->i % run->w == 0) end_bucket(run);
    run->i++;

    struct thesis_tuple *tuple = &run->d[x];
    if (!tuple->is_held) { /* Step 4. */
        tuple->is_held = true;
        tuple->delta = run->b_current - 1;
        tuple->l = 1;
        tuple->y.n = 0;
    }
    sample(tuple, y);
    thin(tuple, run->m);
    /* Step 7, by equation 3.9 of Theorem 7. */
    tuple->v = tuple->l == 1 ? tuple->y.n : MAX_OF(run->m, (uint64_t)tuple->y.n << (tuple->l - 1));
}

void algorithm_3_release(struct algorithm_3 *run) {
    for (uint32_t x = 0; x < run->n_x; x++) free(run->d[x].y.items);
    free(run->d);
}

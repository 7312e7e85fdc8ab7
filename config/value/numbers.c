/* Values that are stored as numbers: switches, choices, counts, sizes and times, and lists of them. */
#include "config/quantity.h"
#include "config/spelling.h"
#include "config/value.h"

#include <assert.h>
#include <sched.h>
#include <string.h>

enum { MS_PER_SECOND = 1000 };

struct quantity {
    bool (*parse)(const char *text, uint64_t *value);
    struct unit_text (*format)(uint64_t value);
    const char *description;
};

static const struct quantity counts = {count_parse, count_format, "a whole number; write it in digits only"};
static const struct quantity sizes = {size_parse, size_format, "a size; write one such as 512K, 256M or 2G"};
static const struct quantity times = {time_parse, time_format, "a time; write one such as 30s, 5m, 1h or 7d"};

static int read_between(struct reading *reading, const char *text, const struct quantity *quantity,
                        uint64_t min, uint64_t max, uint64_t *value) {
    if (!quantity->parse(text, value))
        return reading_refuse(reading, text, "is not %s", quantity->description);
    if (*value >= min && *value <= max) return 0;
    return reading_refuse(reading, text, "is out of range; give %s to %s", quantity->format(min).text,
                          quantity->format(max).text);
}

static int read_quantity(struct reading *reading, const char *text, const struct quantity *quantity,
                         uint64_t *value) {
    return read_between(reading, text, quantity, reading->option->min, reading->option->max, value);
}

static bool write_text(const char *text, FILE *out) {
    fputs(text, out);
    return true;
}

static int read_switch(struct reading *reading, const char *text, void *field) {
    static const char *const words[] = {"off", "on", "no", "yes", "false", "true", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (strcasecmp(text, words[i])) continue;
        *(bool *)field = i % 2;
        return 0;
    }
    return reading_refuse(reading, text, "is neither on nor off; write one of those");
}

static bool write_switch(const struct value *value, FILE *out) {
    return write_text(*(const bool *)value->field ? "on" : "off", out);
}

static_assert(sizeof(enum isa) == sizeof(unsigned), "a choice is stored as an unsigned");

static int read_choice(struct reading *reading, const char *text, void *field) {
    const char *const *choices = reading->option->choices;
    char listed[256] = "";
    for (unsigned i = 0; choices[i]; i++) {
        if (spelling_matches(text, strlen(text), choices[i])) {
            memcpy(field, &i, sizeof i);
            return 0;
        }
        size_t length = strlen(listed);
        const char *separator = i == 0 ? "" : choices[i + 1] ? ", " : " or ";
        snprintf(listed + length, sizeof listed - length, "%s%s", separator, choices[i]);
    }
    return reading_refuse(reading, text, "is not known; choose %s", listed);
}

static bool write_choice(const struct value *value, FILE *out) {
    return write_text(value->option->choices[*(const unsigned *)value->field], out);
}

static int read_count(struct reading *reading, const char *text, void *field) {
    return read_quantity(reading, text, &counts, field);
}

static bool write_count(const struct value *value, FILE *out) {
    return write_text(count_format(*(const uint64_t *)value->field).text, out);
}

static int read_size(struct reading *reading, const char *text, void *field) {
    return read_quantity(reading, text, &sizes, field);
}

static bool write_size(const struct value *value, FILE *out) {
    return write_text(size_format(*(const uint64_t *)value->field).text, out);
}

static int read_milliseconds(struct reading *reading, const char *text, void *field) {
    return read_quantity(reading, text, &times, field);
}

static bool write_milliseconds(const struct value *value, FILE *out) {
    uint64_t ms = *(const uint64_t *)value->field;
    return ms >= value->option->min && write_text(time_format(ms).text, out);
}

static int read_seconds(struct reading *reading, const char *text, void *field) {
    uint64_t ms;
    if (read_quantity(reading, text, &times, &ms)) return -1;
    if (ms % MS_PER_SECOND)
        return reading_refuse(reading, text, "is not a whole number of seconds; round it");
    *(uint64_t *)field = ms / MS_PER_SECOND;
    return 0;
}

static bool write_seconds(const struct value *value, FILE *out) {
    uint64_t ms = *(const uint64_t *)value->field * MS_PER_SECOND;
    return ms >= value->option->min && write_text(time_format(ms).text, out);
}

static int read_real(struct reading *reading, const char *text, void *field) {
    const double least = 1e-12; /* Its inverse must fit a counter. */
    double *real = field, limit = (double)reading->option->max;
    if (!real_parse(text, real))
        return reading_refuse(reading, text, "is not a number; write one such as 0.005");
    if (*real >= least && *real < limit) return 0;
    return reading_refuse(reading, text, "is out of range; give at least %g and less than %g", least, limit);
}

static bool write_real(const struct value *value, FILE *out) {
    double real = *(const double *)value->field;
    return real > 0 && write_text(real_format(real).text, out);
}

static int read_seed(struct reading *reading, const char *text, void *field) {
    if (seed_parse(text, field)) return 0;
    return reading_refuse(reading, text, "is not a whole number below 2^64; write it in digits, or as 0x...");
}

static bool write_seed(const struct value *value, FILE *out) {
    (void)value, (void)out;
    return false;
}

static int read_window(struct reading *reading, const char *text, void *field) {
    struct window_lengths *windows = field;
    int64_t seconds = WINDOW_ALL;
    if (strcasecmp(text, "all") && read_seconds(reading, text, &seconds)) return -1;
    size_t at = 0;
    while (at < windows->n && windows->seconds[at] < seconds) at++;
    if (at < windows->n && windows->seconds[at] == seconds) return 0;
    if (windows->n == WINDOW_LENGTHS_MAX)
        return reading_fail(reading, "too many lengths; give at most %d", WINDOW_LENGTHS_MAX);
    memmove(&windows->seconds[at + 1], &windows->seconds[at], (windows->n++ - at) * sizeof seconds);
    windows->seconds[at] = seconds;
    return 0;
}

static bool write_window(const struct value *value, FILE *out) {
    const struct window_lengths *windows = value->field;
    if (value->index >= windows->n) return false;
    int64_t seconds = windows->seconds[value->index];
    return write_text(seconds == WINDOW_ALL ? "all" : time_format((uint64_t)seconds * MS_PER_SECOND).text,
                      out);
}

/* Adds a number to a list that keeps its order and holds none twice. */
static int add_number(struct reading *reading, uint64_t number, uint16_t *numbers, size_t *n, size_t n_max) {
    for (size_t i = 0; i < *n; i++)
        if (numbers[i] == number) return 0;
    if (*n == n_max) return reading_fail(reading, "the list is too long; give at most %zu", n_max);
    numbers[(*n)++] = (uint16_t)number;
    return 0;
}

static int read_port(struct reading *reading, const char *text, void *field) {
    struct port_list *list = field;
    uint64_t port;
    if (read_between(reading, text, &counts, 1, UINT16_MAX, &port)) return -1;
    return add_number(reading, port, list->ports, &list->n, COUNT_OF(list->ports));
}

static bool write_port(const struct value *value, FILE *out) {
    const struct port_list *list = value->field;
    return value->index < list->n && write_text(count_format(list->ports[value->index]).text, out);
}

static int read_cores(struct reading *reading, const char *text, void *field) {
    struct core_list *list = field;
    char *last_text = pool_copy(reading->scratch, text, strlen(text));
    if (!last_text) return reading_out_of_memory(reading);
    const char *first_text = strsep(&last_text, "-");
    uint64_t first, last;
    if (!count_parse(first_text, &first) || !count_parse(last_text ? last_text : first_text, &last) ||
        first > last || last >= CPU_SETSIZE)
        return reading_refuse(reading, text,
                              "is not a core or a range of cores below %d; write a list such as 2,4-7",
                              CPU_SETSIZE);
    for (uint64_t core = first; core <= last; core++)
        if (add_number(reading, core, list->cores, &list->n, COUNT_OF(list->cores))) return -1;
    return 0;
}

static bool write_core(const struct value *value, FILE *out) {
    const struct core_list *list = value->field;
    return value->index < list->n && write_text(count_format(list->cores[value->index]).text, out);
}

const struct value_type switch_type = {sizeof(bool), .read = read_switch, .write = write_switch};
const struct value_type choice_type = {sizeof(unsigned), .read = read_choice, .write = write_choice};
const struct value_type count_type = {sizeof(uint64_t), .read = read_count, .write = write_count};
const struct value_type size_type = {sizeof(uint64_t), .read = read_size, .write = write_size};
const struct value_type seconds_type = {sizeof(int64_t), .read = read_seconds, .write = write_seconds};
const struct value_type milliseconds_type = {sizeof(int64_t), .read = read_milliseconds,
                                             .write = write_milliseconds};
const struct value_type real_type = {sizeof(double), .read = read_real, .write = write_real};
const struct value_type seed_type = {sizeof(uint64_t), .is_secret = true, .read = read_seed,
                                     .write = write_seed};
const struct value_type windows_type = {sizeof(struct window_lengths), .is_list = true, .read = read_window,
                                        .write = write_window};
const struct value_type ports_type = {sizeof(struct port_list), .is_list = true, .read = read_port,
                                      .write = write_port};
const struct value_type cores_type = {sizeof(struct core_list), .is_list = true, .read = read_cores,
                                      .write = write_core};

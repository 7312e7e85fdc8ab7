#include "config/quantity.h"

#include "config/text.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Largest first. The first name is the one that is written. */
struct unit {
    uint64_t factor;
    const char *names[6];
};

static const struct unit size_units[] = {
    {UINT64_C(1) << 40, {"T", "TB", "TiB", "Ti"}},
    {1 << 30, {"G", "GB", "GiB", "Gi"}},
    {1 << 20, {"M", "MB", "MiB", "Mi"}},
    {1 << 10, {"K", "KB", "KiB", "Ki"}},
    {1, {"", "B", "bytes"}},
};

static const struct unit time_units[] = {
    {86400000, {"d", "day", "days"}},
    {3600000, {"h", "hr", "hrs", "hour", "hours"}},
    {60000, {"m", "min", "mins", "minute", "minutes"}},
    {1000, {"s", "", "sec", "secs", "second", "seconds"}},
    {1, {"ms", "msec"}},
};

static const struct unit *find_unit(const struct unit *unit, const char *name, size_t length) {
    for (;; unit++) {
        for (size_t i = 0; i < COUNT_OF(unit->names) && unit->names[i]; i++)
            if (strlen(unit->names[i]) == length && !strncasecmp(unit->names[i], name, length)) return unit;
        if (unit->factor == 1) return NULL;
    }
}

/* Reads a number and its unit, and moves past them. */
static bool take_quantity(const char **at, const struct unit *units, double *quantity) {
    char *end;
    size_t n_number_bytes = strspn(*at, DIGITS ".");
    double number = strtod(*at, &end);
    if (n_number_bytes == 0 || end != *at + n_number_bytes) return false;
    const char *name = end + strspn(end, " ");
    size_t name_length = strspn(name, LETTERS);
    const struct unit *unit = find_unit(units, name, name_length);
    if (!unit) return false;
    *quantity = number * (double)unit->factor;
    *at = name + name_length + strspn(name + name_length, " ");
    return true;
}

static uint64_t to_whole(double quantity) {
    return quantity < 0x1p63 ? (uint64_t)llround(quantity) : UINT64_MAX;
}

static struct unit_text format_quantity(uint64_t quantity, const struct unit *unit) {
    struct unit_text out = {"0"};
    while (quantity % unit->factor != 0) unit++;
    if (quantity > 0)
        snprintf(out.text, sizeof out.text, "%" PRIu64 "%s", quantity / unit->factor, unit->names[0]);
    return out;
}

bool count_parse(const char *text, uint64_t *count) {
    if (!*text || text[strspn(text, DIGITS)]) return false;
    *count = strtoull(text, NULL, 10);
    return true;
}

struct unit_text count_format(uint64_t count) {
    static const struct unit none = {1, {""}};
    return format_quantity(count, &none);
}

bool size_parse(const char *text, uint64_t *n_bytes) {
    double quantity;
    if (!take_quantity(&text, size_units, &quantity) || *text) return false;
    *n_bytes = to_whole(quantity);
    return true;
}

struct unit_text size_format(uint64_t n_bytes) {
    return format_quantity(n_bytes, size_units);
}

bool time_parse(const char *text, uint64_t *ms) {
    /* In "1h30" the 30 could be minutes or seconds, so only a lone number may go without a unit. */
    bool ends_in_unit = *text && strchr(LETTERS, text[strlen(text) - 1]);
    double total = 0, part;
    do {
        if (!take_quantity(&text, time_units, &part)) return false;
        total += part;
    } while (*text && ends_in_unit);
    *ms = to_whole(total);
    return !*text && (*ms > 0 || total == 0); /* 0 often means "off", which nobody means by 0.1ms. */
}

struct unit_text time_format(uint64_t ms) {
    return format_quantity(ms, time_units);
}

bool seed_parse(const char *text, uint64_t *seed) {
    bool is_hex = !strncasecmp(text, "0x", 2);
    const char *digits = is_hex ? text + 2 : text;
    if (!*digits || digits[strspn(digits, is_hex ? DIGITS "abcdefABCDEF" : DIGITS)]) return false;
    errno = 0;
    *seed = strtoull(digits, NULL, is_hex ? 16 : 10);
    return errno == 0;
}

bool real_parse(const char *text, double *real) {
    char *end;
    *real = strtod(text, &end);
    return end != text && !*end && !text[strspn(text, DIGITS ".eE+-")];
}

struct unit_text real_format(double real) {
    struct unit_text out;
    snprintf(out.text, sizeof out.text, "%.15g", real);
    if (strtod(out.text, NULL) != real) snprintf(out.text, sizeof out.text, "%.17g", real);
    return out;
}

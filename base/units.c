#include "base/units.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { MINUTE_SECONDS = 60, HOUR_SECONDS = 3600, DAY_SECONDS = 86400 };

#define LAST_SECOND_OF_9999 INT64_C(253402300799)

PRINTF_LIKE(1, 2) static struct unit_text phrase_printf(const char *format, ...) {
    struct unit_text phrase;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(phrase.text, sizeof phrase.text, format, arguments);
    va_end(arguments);
    return phrase;
}

static void put_two_digits(char *at, int value) {
    at[0] = (char)('0' + value / 10);
    at[1] = (char)('0' + value % 10);
}

int64_t units_clamp_time(int64_t unix_seconds) {
    return MIN_OF(MAX_OF(unix_seconds, 0), LAST_SECOND_OF_9999);
}

struct unit_text units_date_time(int64_t unix_seconds) {
    time_t time = units_clamp_time(unix_seconds);
    struct tm utc;
    gmtime_r(&time, &utc);
    struct unit_text phrase = {"YYYY-MM-DD hh:mm:ss"};
    put_two_digits(phrase.text, 19 + utc.tm_year / 100);
    const int parts[] = {utc.tm_year % 100, utc.tm_mon + 1, utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec};
    for (size_t i = 0; i < COUNT_OF(parts); i++) put_two_digits(phrase.text + 2 + 3 * i, parts[i]);
    return phrase;
}

struct unit_text units_timestamp(int64_t unix_seconds) {
    struct unit_text phrase = units_date_time(unix_seconds);
    phrase.text[UNITS_CLOCK_OFFSET - 1] = 'T';
    phrase.text[strlen("YYYY-MM-DD hh:mm:ss")] = 'Z';
    return phrase;
}

struct unit_text units_window(int64_t length_seconds) {
    if (length_seconds == WINDOW_ALL) return (struct unit_text){"all"};
    if (length_seconds % DAY_SECONDS == 0 && length_seconds > DAY_SECONDS)
        return phrase_printf("%" PRId64 "d", length_seconds / DAY_SECONDS);
    if (length_seconds % HOUR_SECONDS == 0)
        return phrase_printf("%" PRId64 "h", length_seconds / HOUR_SECONDS);
    if (length_seconds % MINUTE_SECONDS == 0)
        return phrase_printf("%" PRId64 "m", length_seconds / MINUTE_SECONDS);
    return phrase_printf("%" PRId64 "s", length_seconds);
}

struct unit_text units_duration(double seconds) {
    static const struct time_unit {
        const char *name;
        int64_t seconds;
    } units[] = {{"d", DAY_SECONDS}, {"h", HOUR_SECONDS}, {"min", MINUTE_SECONDS}, {"s", 1}};
    int64_t whole = llround(seconds);
    for (const struct time_unit *large = units, *small = units + 1; large->seconds > 1; large++, small++) {
        int64_t n_large = whole / large->seconds, n_small = whole % large->seconds / small->seconds;
        if (n_large == 0) continue;
        if (n_small == 0) return phrase_printf("%" PRId64 " %s", n_large, large->name);
        return phrase_printf("%" PRId64 " %s %" PRId64 " %s", n_large, large->name, n_small, small->name);
    }
    return seconds < 0.001 ? (struct unit_text){"under 1 ms"} : phrase_printf("%.3g s", seconds);
}

struct unit_text units_count(uint64_t count) {
    struct unit_text phrase = {""};
    size_t n_digits = 1;
    for (uint64_t rest = count; rest >= 10; rest /= 10) n_digits++;
    char *at = phrase.text + n_digits + (n_digits - 1) / 3;
    for (size_t i = 0; i < n_digits; i++, count /= 10) {
        if (i > 0 && i % 3 == 0) *--at = ',';
        *--at = (char)('0' + count % 10);
    }
    return phrase;
}

struct unit_text units_bytes(uint64_t bytes) {
    static const char *const suffixes[] = {" B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB"};
    size_t power = 0;
    double amount = (double)bytes;
    while (amount >= 999.95) {
        amount /= 1024;
        power++;
    }
    uint64_t tenths = (uint64_t)lround(amount * 10);
    struct unit_text phrase = units_count(tenths / 10);
    char *at = phrase.text + strlen(phrase.text);
    if (power > 0) {
        *at++ = '.';
        *at++ = (char)('0' + tenths % 10);
    }
    stpcpy(at, suffixes[power]);
    return phrase;
}

struct unit_text units_share(uint64_t part, uint64_t whole) {
    if (part == 0) return (struct unit_text){"0%"};
    if (part >= whole) return (struct unit_text){"100%"};
    double percent = 100 * (double)part / (double)whole;
    if (percent < 1) return (struct unit_text){"<1%"};
    return percent > 99 ? (struct unit_text){">99%"} : phrase_printf("%.0f%%", percent);
}

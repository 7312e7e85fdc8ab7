/* Times and quantities as text, the same in every locale. Each comes back by value, so a call can stand
 * among the arguments of printf: `units_count(n).text` lives until the end of that statement.
 * Threads: any. */
#pragma once

#include "base/common.h"

struct unit_text {
    char text[32];
};

/* The nearest time within the years 1970 to 9999, which is what the next two show. */
int64_t units_clamp_time(int64_t unix_seconds);

/* "2026-01-01T00:05:00Z", as in RFC 3339. */
struct unit_text units_timestamp(int64_t unix_seconds);

/* "2026-01-01 00:05:00", in UTC. The time of day starts at UNITS_CLOCK_OFFSET. */
enum { UNITS_CLOCK_OFFSET = 11 };
struct unit_text units_date_time(int64_t unix_seconds);

/* "90s", "5m", "24h", "7d" or "all", as --window takes it. */
struct unit_text units_window(int64_t length_seconds);

/* "0.25 s", "4 min 59 s" or "3 d 2 h". */
struct unit_text units_duration(double seconds);

/* "1,234,567". */
struct unit_text units_count(uint64_t count);

/* "980 B" or "24.2 KiB". */
struct unit_text units_bytes(uint64_t bytes);

/* "37%". Only none is "0%" and only all is "100%". */
struct unit_text units_share(uint64_t part, uint64_t whole);

/* What follows a noun that is counted. */
static inline const char *units_plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

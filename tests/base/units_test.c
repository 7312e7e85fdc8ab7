#include "base/units.h"
#include "config/settings.h"
#include "tests/support/test.h"

#include <string.h>

static bool reads(struct unit_text phrase, const char *expected) {
    return strcmp(phrase.text, expected) == 0;
}

TEST(timestamps_are_rfc_3339_whatever_the_time) {
    CU_ASSERT(reads(units_timestamp(0), "1970-01-01T00:00:00Z"));
    CU_ASSERT(reads(units_timestamp(1709251199), "2024-02-29T23:59:59Z"));
    CU_ASSERT(reads(units_timestamp(UINT32_MAX), "2106-02-07T06:28:15Z"));
    CU_ASSERT(reads(units_timestamp(INT64_MAX), "9999-12-31T23:59:59Z"));
    CU_ASSERT(reads(units_timestamp(INT64_MIN), "1970-01-01T00:00:00Z"));
}

TEST(a_window_is_named_as_the_option_takes_it) {
    CU_ASSERT(reads(units_window(90), "90s"));
    CU_ASSERT(reads(units_window(300), "5m"));
    CU_ASSERT(reads(units_window(86400), "24h"));
    CU_ASSERT(reads(units_window(7 * 86400), "7d"));
    CU_ASSERT(reads(units_window(WINDOW_ALL), "all"));
}

TEST(quantities_change_unit_where_rounding_would_overflow) {
    CU_ASSERT(reads(units_count(999), "999"));
    CU_ASSERT(reads(units_count(UINT64_MAX), "18,446,744,073,709,551,615"));
    CU_ASSERT(reads(units_bytes(999), "999 B"));
    CU_ASSERT(reads(units_bytes(1023999), "1.0 MiB"));
    CU_ASSERT(reads(units_bytes(UINT64_MAX), "16.0 EiB"));
    CU_ASSERT(reads(units_duration(0.25), "0.25 s"));
    CU_ASSERT(reads(units_duration(59.7), "1 min"));
    CU_ASSERT(reads(units_duration(3 * 86400 + 7300), "3 d 2 h"));
}

TEST(a_share_is_never_rounded_to_none_or_all) {
    CU_ASSERT(reads(units_share(1, 1000), "<1%"));
    CU_ASSERT(reads(units_share(999, 1000), ">99%"));
    CU_ASSERT(reads(units_share(1, 3), "33%"));
}

/* Numbers, sizes and times as people write them. A parser returns false if the text is none, and gives
 * UINT64_MAX for one that is too large to hold. What a formatter writes, its parser reads back. */
#pragma once

#include "base/units.h"

bool count_parse(const char *text, uint64_t *count);
struct unit_text count_format(uint64_t count);

/* 256M, 256 MiB, 1.5gb, or bare bytes. */
bool size_parse(const char *text, uint64_t *n_bytes);
struct unit_text size_format(uint64_t n_bytes);

/* 5m, 5 min, 1h30m, 0.5s, 250ms, or bare seconds. */
bool time_parse(const char *text, uint64_t *ms);
struct unit_text time_format(uint64_t ms);

/* Any 64 bits, in decimal or after 0x in hexadecimal. More are refused. */
bool seed_parse(const char *text, uint64_t *seed);

/* 0.005 or 5e-3. */
bool real_parse(const char *text, double *real);
struct unit_text real_format(double real);

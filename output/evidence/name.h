/* The names of evidence files, as in 20260101T000540Z_scanner_198.51.100.7.pcapng. They sort by time. */
#pragma once

#include "detect/report.h"

struct evidence_name {
    char text[104];
};

/* Of a finding that has `evidence_seconds`. */
struct evidence_name evidence_name_of(const struct finding *finding);

/* Whether a file in the folder is one of ours, and so may be deleted. */
bool evidence_name_is_valid(const char *name);

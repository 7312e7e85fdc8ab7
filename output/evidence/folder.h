/* The folder of evidence files, held to a size and a number by deleting the oldest. Files with other names
 * are neither counted nor touched. Functions return 0, or an errno value for the caller to word. Threads: one
 * at a time. */
#pragma once

#include "base/array.h"
#include "base/buffer.h"
#include "output/evidence/name.h"

#include <limits.h>

enum { EVIDENCE_FILES_MAX = 10000 };

struct evidence_folder {
    char path[PATH_MAX];
    uint64_t bytes_max;
    ARRAY_OF(struct evidence_file {
        struct evidence_name name;
        uint64_t n_bytes;
    })
    files; /* The oldest first. */
    uint64_t n_bytes;
};

/* Makes the folder if it is missing, and lists it anew, since people move and delete files there. */
int evidence_folder_scan(struct evidence_folder *folder);

int evidence_folder_put(struct evidence_folder *folder, const struct evidence_name *name,
                        const struct buffer *content);

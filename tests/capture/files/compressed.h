/* Samples compressed by the real tools. */
#pragma once

#include "tests/capture/files/sample.h"

/* Appends the output of `tool -c OPTION` for these bytes. Says so and returns false if the tool or the
 * library is not there. */
bool sample_put_compressed(struct sample *sample, const char *tool, const char *option, const void *bytes,
                           size_t n_bytes);

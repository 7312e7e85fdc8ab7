#pragma once

#include "output/outputs.h"

/* The list for outputs_open() in every command that reports findings. */
extern const struct sink_ops *const all_sinks[];

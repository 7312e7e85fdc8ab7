/* Kernels: functions that meson builds once for each instruction set, from one source, and that give the same
 * result in every build. A kernel's header gives its type and KERNEL_DECLARE(type, name); its source defines
 * KERNEL(name); a caller gets the build in use from KERNEL_PICK(name). */
#pragma once

#include "base/common.h"

enum isa { ISA_BASELINE, ISA_AVX2, ISA_AVX512, N_ISAS };

bool isa_is_supported(enum isa isa);
const char *isa_name(enum isa isa);

/* The best that this CPU supports, unless isa_use() chose another before the threads started. */
enum isa isa_in_use(void);
void isa_use(enum isa isa);

#define KERNEL_JOIN(name, isa) name##_##isa
#define KERNEL_FOR(name, isa) KERNEL_JOIN(name, isa)
#define KERNEL(name) KERNEL_FOR(name, KERNEL_ISA)
#define KERNEL_DECLARE(type, name) type name##_baseline, name##_avx2, name##_avx512

#ifdef __x86_64__
#define KERNEL_PICK(name) \
    (isa_in_use() == ISA_AVX512 ? name##_avx512 : isa_in_use() == ISA_AVX2 ? name##_avx2 : name##_baseline)
#else
#define KERNEL_PICK(name) name##_baseline
#endif

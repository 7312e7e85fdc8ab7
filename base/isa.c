#include "base/isa.h"

static enum isa chosen = N_ISAS;

bool isa_is_supported(enum isa isa) {
#ifdef __x86_64__
    /* Every CPU with AVX2 and BMI2 also has the other scalar extensions that meson.build turns on. */
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
    if (isa == ISA_AVX2) return avx2;
    if (isa == ISA_AVX512)
        return avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512cd") &&
               __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
#endif
    return isa == ISA_BASELINE;
}

const char *isa_name(enum isa isa) {
    static const char *const names[N_ISAS] = {"baseline", "avx2", "avx512"};
    return names[isa];
}

enum isa isa_in_use(void) {
    if (chosen != N_ISAS) return chosen;
    return isa_is_supported(ISA_AVX512) ? ISA_AVX512 : isa_is_supported(ISA_AVX2) ? ISA_AVX2 : ISA_BASELINE;
}

void isa_use(enum isa isa) {
    chosen = isa;
}

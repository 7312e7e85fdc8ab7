#include "tests/support/test.h"

#include <CUnit/Basic.h>
#include <assert.h>
#include <string.h>

enum { TESTS_MAX = 1024 };

static struct test {
    const char *file, *name;
    void (*run)(void);
} tests[TESTS_MAX];
static size_t n_tests;

void test_register(const char *file, const char *name, void (*run)(void)) {
    assert(n_tests < TESTS_MAX);
    tests[n_tests++] = (struct test){file, name, run};
}

int main(int argc, char **argv) {
    const char *wanted = argc > 1 ? argv[1] : "";
    if (CU_initialize_registry() != CUE_SUCCESS) return 1;
    for (const struct test *test = tests; test < tests + n_tests; test++) {
        if (!strstr(test->name, wanted) && !strstr(test->file, wanted)) continue;
        CU_pSuite suite = CU_get_suite(test->file);
        CU_add_test(suite ? suite : CU_add_suite(test->file, NULL, NULL), test->name, test->run);
    }
    CU_basic_set_mode(CU_BRM_VERBOSE);
    CU_basic_run_tests();
    int failed = CU_get_number_of_failures() > 0 || CU_get_number_of_tests_run() == 0;
    CU_cleanup_registry();
    return failed;
}

/* CUnit tests that register themselves: each file is a suite, and each TEST states one behaviour.
 * A test program runs them all, or those whose name or file holds its first argument. */
#pragma once

#include <CUnit/CUnit.h>

void test_register(const char *file, const char *name, void (*run)(void));

#define TEST(name)                                                   \
    static void name(void);                                          \
    __attribute__((constructor)) static void register_##name(void) { \
        test_register(__FILE__, #name, name);                        \
    }                                                                \
    static void name(void)

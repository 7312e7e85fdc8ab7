/* The input is a configuration file, and after a form feed the content of every list that it names. No real
 * file is opened and no name looked up.
 * Settings that load must print as a file that loads and prints the same. */
#include "config/loader/steps.h"
#include "config/writers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define CONFIG_PATH "/pairwatch.conf"

struct bytes {
    const void *start;
    size_t n;
};

static struct bytes configuration, list;

static FILE *open_input(const char *path) {
    if (strchr(path, ':')) { /* So that the colon sets off a column. */
        errno = ENOENT;
        return NULL;
    }
    struct bytes content = strcmp(path, CONFIG_PATH) ? list : configuration;
    return fmemopen((void *)content.start, content.n, "r");
}

/* Returns NULL if the configuration does not load. The caller frees the text. */
static char *load_and_print(void) {
    static char *const words[] = {"pairwatch", "check-config", CONFIG_PATH};
    struct settings *settings;
    struct error err;
    if (settings_parse(&settings, COUNT_OF(words), words, open_input, &silent_notifier, &err)) return NULL;
    char *text = NULL;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    if (!out || write_settings(settings, out, &err) || fclose(out)) abort();
    settings_free(settings);
    return text;
}

/* Secrets are left out, and stray bytes of a code page may join into a character. */
static bool should_read_back(const char *text) {
    for (const char *at = text; *at; at++)
        if (*at & 0x80) return false;
    return !strstr(text, "not shown");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t n_bytes) {
    const uint8_t *form_feed = n_bytes > 0 ? memchr(data, '\f', n_bytes) : NULL;
    configuration = (struct bytes){data, form_feed ? (size_t)(form_feed - data) : n_bytes};
    list = (struct bytes){data + configuration.n, n_bytes - configuration.n};
    char *printed = load_and_print();
    if (printed && should_read_back(printed)) {
        configuration = (struct bytes){printed, strlen(printed)};
        char *again = load_and_print();
        if (!again || strcmp(printed, again)) abort();
        free(again);
    }
    free(printed);
    return 0;
}

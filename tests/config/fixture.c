#include "tests/config/fixture.h"

#include "config/loader/steps.h"
#include "tests/support/test.h"

#include <errno.h>
#include <string.h>

static struct {
    const char *name;
    const void *bytes;
    size_t n_bytes;
} files[4];
static size_t n_files;
static struct settings *loaded;
static struct error failure;
static char heard[4096];

void given_bytes(const char *name, const void *bytes, size_t n_bytes) {
    CU_ASSERT_FATAL(n_files < COUNT_OF(files));
    files[n_files].name = name;
    files[n_files].bytes = bytes;
    files[n_files++].n_bytes = n_bytes;
}

void given_file(const char *name, const char *text) {
    given_bytes(name, text, strlen(text));
}

static FILE *open_given(const char *path) {
    for (size_t i = 0; i < n_files; i++)
        if (!strcmp(basename(path), files[i].name))
            return fmemopen((void *)files[i].bytes, files[i].n_bytes, "r");
    errno = ENOENT;
    return NULL;
}

static void hear(void *context, enum notice_kind kind, const char *text) {
    (void)context, (void)kind;
    snprintf(heard + strlen(heard), sizeof heard - strlen(heard), "%s\n", text);
}

static bool loads(const char *const *words) {
    int n_words = 0;
    while (words[n_words]) n_words++;
    settings_free(loaded);
    loaded = NULL;
    heard[0] = failure.text[0] = '\0';
    int result = settings_parse(&loaded, n_words, (char *const *)words, open_given,
                                &(struct notifier){.say = hear}, &failure);
    n_files = 0;
    return result == 0;
}

const struct settings *load(const char *const *words) {
    if (!loads(words)) {
        printf("\n    %s\n", failure.text);
        CU_FAIL_FATAL("the settings did not load");
    }
    return loaded;
}

const struct settings *load_file(const char *text) {
    given_file("pairwatch.conf", text);
    return load(WORDS("replay", "a.pcap", "-c", "pairwatch.conf"));
}

const char *check_refused(const char *const *words, const char *part) {
    bool is_refused = !loads(words) && strstr(failure.text, part);
    if (!is_refused) printf("\n    wanted \"%s\" in \"%s\"\n", part, failure.text);
    CU_ASSERT(is_refused);
    return failure.text;
}

const char *check_file_refused(const char *text, const char *part) {
    given_file("pairwatch.conf", text);
    return check_refused(WORDS("check-config", "pairwatch.conf"), part);
}

const char *warnings(void) {
    return heard;
}

void check_members(const struct prefix_set *set, const char *expected) {
    char text[1024] = "";
    size_t n_members = 0, length = 0;
    const struct prefix *members = set ? prefix_set_members(set, &n_members) : NULL;
    for (size_t i = 0; i < n_members && length + PREFIX_TEXT_BYTES < sizeof text; i++) {
        if (i > 0) text[length++] = ' ';
        length += prefix_format(&members[i], text + length);
    }
    if (strcmp(text, expected)) printf("\n    wanted \"%s\", got \"%s\"\n", expected, text);
    CU_ASSERT_STRING_EQUAL(text, expected);
}

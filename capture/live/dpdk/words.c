#include "capture/live/dpdk/words.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static bool is_escape(const char *at, char open_quote) {
    if (at[0] != '\\' || at[1] == '\0' || open_quote == '\'') return false;
    return open_quote == '\0' || strchr("\"\\$`\n", at[1]);
}

/* Returns the end of the word in the line, or NULL if a quote is left open. */
static const char *copy_word(char *word, const char *at) {
    char open_quote = '\0';
    for (; *at && (open_quote || !isspace((unsigned char)*at)); at++) {
        if (is_escape(at, open_quote)) {
            if (*++at != '\n') *word++ = *at;
        } else if (*at == open_quote) {
            open_quote = '\0';
        } else if (!open_quote && (*at == '\'' || *at == '"')) {
            open_quote = *at;
        } else {
            *word++ = *at;
        }
    }
    *word = '\0';
    return open_quote ? NULL : at;
}

static const char *skip_blanks(const char *at) {
    while (isspace((unsigned char)*at) || (at[0] == '\\' && at[1] == '\n')) at++;
    return at;
}

int words_split(char ***out, size_t *n_words, const char *line, struct error *err) {
    size_t n_pointers = strlen(line) / 2 + 2; /* A word and the blank after it take two characters or more. */
    char **words = calloc(n_pointers * sizeof *words + strlen(line) + 1, 1);
    if (!words) return error_set(err, "out of memory");
    char *word = (char *)(words + n_pointers);
    size_t n = 0;
    for (const char *at = skip_blanks(line); *at; at = skip_blanks(at)) {
        at = copy_word(word, at);
        if (!at) {
            free(words);
            return error_set(err, "a quote is not closed");
        }
        words[n++] = word;
        word += strlen(word) + 1;
    }
    *out = words;
    *n_words = n;
    return 0;
}

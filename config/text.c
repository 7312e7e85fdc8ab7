#include "config/text.h"

#include "base/utf8.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct encoded {
    const uint8_t *at, *end; /* A zero byte follows the end. */
    size_t unit_bytes;       /* 1, 2 or 4. */
    bool big_endian;
};

/* Stand for a character that is left out, and for a byte of an unknown code page. */
#define DROPPED UINT32_MAX
#define RAW_BYTE UINT32_C(0x40000000)

static uint32_t unit_at(const struct encoded *in, const uint8_t *at) {
    uint32_t unit = 0;
    for (size_t i = 0; i < in->unit_bytes; i++)
        unit = unit << 8 | at[in->big_endian ? i : in->unit_bytes - 1 - i];
    return unit;
}

/* Settings and addresses are ASCII, so in the right wide encoding, and only there, some units are ASCII:
 * those of UTF-8 would need a zero byte. The encoding that shows the most of them wins. */
static struct encoded detect_encoding(const uint8_t *bytes, size_t n_bytes) {
    enum { SAMPLE_BYTES = 4096 };
    struct encoded best = {bytes, bytes + n_bytes, 1, false};
    size_t most_ascii_bytes = MIN_OF(n_bytes, SAMPLE_BYTES) / 16; /* Fewer are stray zeros. */
    for (size_t form = 0; form < 4; form++) {
        struct encoded in = {bytes, bytes + n_bytes, form < 2 ? 4 : 2, form % 2};
        size_t n_ascii_bytes = 0;
        for (size_t i = 0; i + in.unit_bytes <= MIN_OF(n_bytes, SAMPLE_BYTES); i += in.unit_bytes) {
            uint32_t unit = unit_at(&in, bytes + i);
            if (i == 0 && unit == 0xfeff) return in;
            if (unit > 0 && unit < 0x80) n_ascii_bytes += in.unit_bytes;
        }
        if (n_ascii_bytes > most_ascii_bytes) {
            most_ascii_bytes = n_ascii_bytes;
            best = in;
        }
    }
    return best;
}

/* Reads the spaces and quotes of Windows-1252. Any other byte can only be in a comment or a path. */
static uint32_t from_code_page(uint8_t byte) {
    switch (byte) {
    case 0xa0: return ' ';
    case 0x91:
    case 0x92: return '\'';
    case 0x93:
    case 0x94: return '"';
    default: return RAW_BYTE | byte;
    }
}

/* Returns 0, which no text holds, for a unit that is cut short. */
static uint32_t take_character(struct encoded *in) {
    uint32_t character;
    if (in->unit_bytes == 1) {
        size_t length = utf8_decode((const char *)in->at, &character);
        if (length == 0) return from_code_page(*in->at++);
        in->at += length;
        return character;
    }
    if ((size_t)(in->end - in->at) < in->unit_bytes) return 0;
    character = unit_at(in, in->at);
    in->at += in->unit_bytes;
    if (character >> 10 == 0xd800 >> 10 && in->unit_bytes == 2 && in->end - in->at >= 2) {
        uint32_t second = unit_at(in, in->at);
        if (second >> 10 != 0xdc00 >> 10) return REPLACEMENT_CHARACTER;
        in->at += 2;
        return 0x10000 + ((character & 0x3ff) << 10 | (second & 0x3ff));
    }
    return MIN_OF(character, RAW_BYTE - 1);
}

static uint32_t plain_form(uint32_t character) {
    static const struct {
        uint32_t first, last, plain;
    } forms[] = {
        {0x0b, 0x0d, '\n'},        {0x1a, 0x1a, DROPPED},  {0x85, 0x85, '\n'},        {0xa0, 0xa0, ' '},
        {0xab, 0xab, '"'},         {0xad, 0xad, DROPPED},  {0xbb, 0xbb, '"'},         {0x2000, 0x200a, ' '},
        {0x200b, 0x200f, DROPPED}, {0x2018, 0x201b, '\''}, {0x201c, 0x201f, '"'},     {0x2028, 0x2029, '\n'},
        {0x202a, 0x202e, DROPPED}, {0x202f, 0x202f, ' '},  {0x2060, 0x2069, DROPPED}, {0x3000, 0x3000, ' '},
        {0xfeff, 0xfeff, DROPPED},
    };
    if (character >= ' ' && character < 0x80) return character;
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (character >= forms[i].first && character <= forms[i].last) return forms[i].plain;
    return character;
}

/* As in a folder named "Ann’s lists", which must keep its name. */
static bool is_apostrophe(uint32_t before, uint32_t character, struct encoded rest) {
    if (character != 0x2019 || before >= 0x80 || !isalpha((int)before) || rest.at == rest.end) return false;
    uint32_t after = take_character(&rest);
    return after < 0x80 && isalpha((int)after);
}

/* Two bytes of UTF-16 may become three, and a zero ends the text. */
static size_t decoded_bytes_max(size_t n_bytes) {
    return n_bytes + n_bytes / 2 + 1;
}

/* Returns false if it is not text. */
static bool decode(struct encoded in, char *out) {
    bool is_json = false; /* Then a typographic quote is part of a string, and must not end it. */
    for (uint32_t before = 0, last_shown = 0, character; in.at < in.end; before = character) {
        character = take_character(&in);
        if (character == 0) return false;
        uint32_t plain = is_apostrophe(before, character, in) ? character : plain_form(character);
        is_json |= last_shown == '{' && character == '"';
        if (is_json && plain == '"') plain = character;
        if (plain > ' ') last_shown = plain;
        if (plain == DROPPED || (character == '\n' && before == '\r')) continue;
        if (plain & RAW_BYTE)
            *out++ = (char)(plain & 0xff);
        else
            out += utf8_encode(plain, out);
    }
    return true;
}

/* Reads one byte past the limit at most. Returns NULL with errno set if it fails. */
static uint8_t *read_bytes(FILE *file, size_t max_bytes, size_t *n_bytes) {
    uint8_t *bytes = NULL;
    *n_bytes = 0;
    for (size_t capacity = 4096;; capacity = MIN_OF(4 * capacity, max_bytes + 1)) {
        uint8_t *larger = realloc(bytes, capacity + 1);
        if (!larger) break;
        bytes = larger;
        *n_bytes += fread(bytes + *n_bytes, 1, capacity - *n_bytes, file);
        bytes[*n_bytes] = 0;
        if (ferror(file)) break;
        if (*n_bytes < capacity || *n_bytes > max_bytes) return bytes;
    }
    free(bytes);
    return NULL;
}

static int fail_to_read(const char *path, struct error *err) {
    if (errno == ESPIPE) return error_set(err, "%s: a pipe cannot be read again; use a file", path);
    return error_set(err, "%s: %s; check the path and its permissions", path, strerror(errno));
}

int text_read(char **text, FILE *file, const char *path, struct pool *pool, struct error *err) {
    if (!file) return fail_to_read(path, err);
    size_t max_bytes = (size_t)TEXT_FILE_MAX_MIB << 20, n_bytes;
    uint8_t *bytes = read_bytes(file, max_bytes, &n_bytes);
    int result = 0;
    if (!bytes)
        result = fail_to_read(path, err);
    else if (n_bytes > max_bytes)
        result = error_set(err, "%s: larger than the limit of %d MiB; is it the right file?", path,
                           TEXT_FILE_MAX_MIB);
    else if (!(*text = pool_alloc(pool, decoded_bytes_max(n_bytes))))
        result = error_set(err, "%s: out of memory while reading it", path);
    else if (!decode(detect_encoding(bytes, n_bytes), *text))
        result = error_set(err, "%s: not a text file; save it as plain text, without compression", path);
    free(bytes);
    fclose(file);
    return result;
}

size_t text_trimmed_length(const char *text, size_t length) {
    while (length > 0 && strchr(WHITE_SPACE, text[length - 1])) length--;
    return length;
}

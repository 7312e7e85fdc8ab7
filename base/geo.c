#include "base/geo.h"

#include <ctype.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <maxminddb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

struct geo {
    size_t n_databases;
    MMDB_s databases[];
};

/* Where each vendor keeps a field, as a path of keys. MaxMind's and DB-IP's come first, then IPinfo's. */
typedef const char *const key_path[3];
static key_path asn_keys[] = {
    {"autonomous_system_number"}, {"traits", "autonomous_system_number"}, {"asn"}, {0}};
static key_path as_name_keys[] = {{"autonomous_system_organization"},
                                  {"traits", "autonomous_system_organization"},
                                  {"as_name"},
                                  {"name"},
                                  {0}};
static key_path country_keys[] = {
    {"country", "iso_code"}, {"registered_country", "iso_code"}, {"country_code"}, {"country"}, {0}};

/* The library maps the file, and reading a mapping whose file was cut short is SIGBUS. So it gets a copy in
 * memory, where /proc can name that. Returns the library's status. */
static int map_copy(MMDB_s *database, int fd, const char *path) {
    char copy_path[32];
    int copy = memfd_create("geo", MFD_CLOEXEC);
    ssize_t n_copied = copy < 0 ? -1 : 1;
    while (n_copied > 0) n_copied = sendfile(copy, fd, NULL, INT32_MAX);
    snprintf(copy_path, sizeof copy_path, "/proc/self/fd/%d", copy);
    int status =
        MMDB_open(n_copied == 0 && access(copy_path, R_OK) == 0 ? copy_path : path, MMDB_MODE_MMAP, database);
    if (copy >= 0) close(copy);
    return status;
}

/* The original is tried first, so that a large file of another kind is not copied. */
static int open_database(MMDB_s *database, const char *path, struct error *err) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0) return error_set(err, "%s: %s; check the path and its permissions", path, strerror(errno));
    struct stat file;
    bool is_file = fstat(fd, &file) == 0 && S_ISREG(file.st_mode);
    int status = is_file ? MMDB_open(path, MMDB_MODE_MMAP, database) : MMDB_INVALID_METADATA_ERROR;
    if (status == MMDB_SUCCESS) {
        MMDB_close(database);
        status = map_copy(database, fd, path);
    }
    close(fd);
    if (status == MMDB_SUCCESS) return 0;
    if (status == MMDB_OUT_OF_MEMORY_ERROR)
        return error_set(err, "%s: no memory for it; lower --memory", path);
    return error_set(
        err, "%s: is not a whole MaxMind database; name an .mmdb file, unpacked if it came compressed", path);
}

int geo_open(struct geo **out, const char *const *paths, size_t n_paths, struct error *err) {
    struct geo *geo = calloc(1, sizeof *geo + n_paths * sizeof geo->databases[0]);
    if (!geo) return error_set(err, "out of memory");
    for (; geo->n_databases < n_paths; geo->n_databases++) {
        if (open_database(&geo->databases[geo->n_databases], paths[geo->n_databases], err) == 0) continue;
        geo_free(geo);
        return -1;
    }
    *out = geo;
    return 0;
}

void geo_free(struct geo *geo) {
    for (size_t i = 0; geo && i < geo->n_databases; i++) MMDB_close(&geo->databases[i]);
    free(geo);
}

/* The first of the keys that holds a string or a number, as text. A long string is cut between characters. */
static void read_field(MMDB_entry_s *entry, key_path *keys, char *text, size_t text_bytes) {
    for (*text = '\0'; !*text && (*keys)[0]; keys++) {
        MMDB_entry_data_s data;
        if (MMDB_aget_value(entry, &data, *keys) != MMDB_SUCCESS || !data.has_data) continue;
        if (data.type == MMDB_DATA_TYPE_UINT16) snprintf(text, text_bytes, "%u", data.uint16);
        if (data.type == MMDB_DATA_TYPE_UINT32) snprintf(text, text_bytes, "%u", data.uint32);
        if (data.type != MMDB_DATA_TYPE_UTF8_STRING) continue;
        size_t length = MIN_OF(data.data_size, text_bytes - 1);
        while (length > 0 && length < data.data_size && (data.utf8_string[length] & 0xc0) == 0x80) length--;
        *(char *)mempcpy(text, data.utf8_string, length) = '\0';
    }
}

static void read_record(MMDB_entry_s *entry, struct geo_record *record) {
    char text[16];
    if (record->asn == 0) {
        read_field(entry, asn_keys, text, sizeof text);
        unsigned long long asn = strtoull(text + strspn(text, "AS"), NULL, 10); /* IPinfo writes "AS13335". */
        record->asn = asn <= UINT32_MAX ? (uint32_t)asn : 0;
        if (record->asn != 0) read_field(entry, as_name_keys, record->as_name, sizeof record->as_name);
    }
    if (record->country[0]) return;
    read_field(entry, country_keys, text, sizeof text);
    if (strlen(text) == 2 && isupper((unsigned char)text[0]) && isupper((unsigned char)text[1]))
        memcpy(record->country, text, sizeof record->country);
}

static struct geo_record look_up_address(const struct geo *geo, enum family family, struct ipv6 bits) {
    uint64_t bytes[] = {htobe64(bits.high), htobe64(bits.low)};
    struct sockaddr_in ipv4 = {.sin_family = AF_INET};
    struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6};
    memcpy(&ipv4.sin_addr, bytes, sizeof ipv4.sin_addr);
    memcpy(&ipv6.sin6_addr, bytes, sizeof ipv6.sin6_addr);
    const void *address = family == FAMILY_IPV4 ? (const void *)&ipv4 : &ipv6;
    struct geo_record record = {0};
    for (size_t i = 0; i < geo->n_databases; i++) {
        int status;
        MMDB_lookup_result_s result = MMDB_lookup_sockaddr(&geo->databases[i], address, &status);
        if (status == MMDB_SUCCESS && result.found_entry) read_record(&result.entry, &record);
    }
    return record;
}

struct geo_record geo_look_up(const struct geo *geo, const struct prefix *prefix) {
    struct geo_record first = look_up_address(geo, prefix->family, prefix->bits);
    if (prefix->length == family_bits(prefix->family)) return first;
    struct ipv6 mask = ipv6_mask(prefix->length);
    struct geo_record last = look_up_address(
        geo, prefix->family, (struct ipv6){prefix->bits.high | ~mask.high, prefix->bits.low | ~mask.low});
    if (first.asn != last.asn) first.asn = 0, first.as_name[0] = '\0';
    if (strcmp(first.country, last.country) != 0) first.country[0] = '\0';
    return first;
}

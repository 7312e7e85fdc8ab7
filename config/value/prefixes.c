/* Lists of addresses, in the notations that routers, firewalls and registries export. What could be read in
 * two ways is refused: a list that means something else than intended changes what is watched. */
#include "config/value.h"

#include <ctype.h>
#include <string.h>

enum { PREFIXES_MAX = 2000000, ITEM_BYTES = 2 * PREFIX_TEXT_BYTES };

__extension__ typedef unsigned __int128 uint128;

static uint128 to_number(struct ipv6 bits) {
    return (uint128)bits.high << 64 | bits.low;
}

static int add(struct reading *reading, struct prefix prefix) {
    struct prefix_list *list = &reading->prefixes;
    if (list->n == PREFIXES_MAX)
        return reading_fail(reading, "the list is too long; give at most %d prefixes", PREFIXES_MAX);
    struct prefix *items = pool_grow(reading->scratch, list->items, list->n, sizeof *items);
    if (!items) return reading_out_of_memory(reading);
    list->items = items;
    items[list->n++] = prefix;
    return 0;
}

static bool parse_address(const char *text, struct prefix *address) {
    return !strchr(text, '/') && prefix_parse(text, address) == PREFIX_VALID;
}

/* The number of leading ones, or -1 if a one follows a zero. */
static int mask_length(uint32_t mask) {
    return ~mask & (~mask + 1) ? -1 : __builtin_popcount(mask);
}

/* As in "10.0.0.0 255.255.0.0", or with Cisco's inverted masks "10.0.0.0 0.0.255.255". */
static bool is_stray_mask(const struct reading *reading, const char *text, const struct prefix *prefix) {
    if (reading->prefixes.n == 0 || prefix->family != FAMILY_IPV4 || strchr(text, '/')) return false;
    int length = MAX_OF(mask_length(prefix_to_ipv4(prefix)), mask_length(~prefix_to_ipv4(prefix)));
    return length >= 4 && length < 32;
}

static bool has_leading_zero(const char *text) {
    for (const char *at = text; *at && *at != '/'; at++)
        if (at[0] == '0' && isdigit((unsigned char)at[1]) && (at == text || strchr(".-", at[-1])))
            return true;
    return false;
}

static int refuse_address(struct reading *reading, const char *text) {
    if (!text[strspn(text, DIGITS "./-")] && strchr(text, '.') && has_leading_zero(text))
        return reading_refuse(reading, text,
                              "has a leading zero, which some programs read as octal; remove it");
    if (strchr(text, '-'))
        return reading_refuse(reading, text,
                              "is not an address or a range; "
                              "write a range in full, lowest first and without spaces, "
                              "as in 192.0.2.10-192.0.2.99");
    if (!strchr(text, ':') && isalpha((unsigned char)text[strspn(text, "./~")]))
        return reading_refuse(reading, text,
                              "is not an address; put @ before a file's name, and # before a comment");
    return reading_refuse(reading, text,
                          "is not an address; write one such as 192.0.2.0/24 or 2001:db8::/32");
}

/* Adds the fewest prefixes that cover FIRST-LAST. */
static int add_range(struct reading *reading, const char *text, const char *first_text,
                     const char *last_text) {
    struct prefix first, last;
    if (!parse_address(first_text, &first) || !parse_address(last_text, &last) ||
        first.family != last.family || prefix_compare(&first, &last) > 0)
        return refuse_address(reading, text);
    uint128 end = to_number(last.bits) | ~to_number(ipv6_mask(last.length));
    for (uint128 start = to_number(first.bits);;) {
        uint8_t length = 0;
        uint128 host_mask = ~(uint128)0;
        for (; start & host_mask || (start | host_mask) > end; host_mask >>= 1) length++;
        struct ipv6 bits = {(uint64_t)(start >> 64), (uint64_t)start};
        if (add(reading, (struct prefix){bits, first.family, length})) return -1;
        if ((start | host_mask) == end) return 0;
        start += host_mask + 1;
    }
}

/* Turns 10.0.0.0/255.0.0.0 into 10.0.0.0/8. */
static void replace_netmask(char *item) {
    char *slash = strchr(item, '/');
    struct prefix mask;
    if (!slash || strchr(item, ':') || !parse_address(slash + 1, &mask)) return;
    int length = mask_length(prefix_to_ipv4(&mask));
    if (length > 0) snprintf(slash + 1, strlen(slash), "%d", length); /* 0.0.0.0 is one host to Cisco. */
}

static int read_prefix(struct reading *reading, const char *text, void *field) {
    (void)field;
    char item[ITEM_BYTES];
    if (strlen(text) >= sizeof item) return refuse_address(reading, text);
    memcpy(item, text, strlen(text) + 1);
    char *dash = strchr(item, '-');
    if (dash) {
        *dash = '\0';
        return add_range(reading, text, item, dash + 1);
    }
    replace_netmask(item);

    struct prefix prefix;
    enum prefix_syntax syntax = prefix_parse(item, &prefix);
    if (syntax == PREFIX_BAD_ADDRESS) return refuse_address(reading, text);
    if (syntax == PREFIX_BAD_LENGTH)
        return reading_refuse(reading, text, "has a bad length; give 0 to %d after the slash",
                              strchr(text, ':') ? 128 : 32);
    if (is_stray_mask(reading, text, &prefix))
        return reading_refuse(reading, text,
                              "looks like a netmask; write the network with its length, as in 10.0.0.0/8, "
                              "or add /32 if it is an address");
    if (syntax == PREFIX_HAD_HOST_BITS) {
        prefix_format(&prefix, item);
        reading_warn(reading, "%s has host bits set, and is taken as %s", text, item);
    }
    return add(reading, prefix);
}

static int finish_set(struct reading *reading, void *field) {
    return prefix_set_create(field, reading->prefixes.items, reading->prefixes.n, reading->err);
}

static int finish_list(struct reading *reading, void *field) {
    size_t n_bytes = reading->prefixes.n * sizeof(struct prefix);
    struct prefix *items = pool_alloc(reading->kept, n_bytes);
    if (!items) return reading_out_of_memory(reading);
    *(struct prefix_list *)field =
        (struct prefix_list){memcpy(items, reading->prefixes.items, n_bytes), reading->prefixes.n};
    return 0;
}

/* Always with its length, lest an address read back as a netmask. */
static bool write_prefix(const struct prefix *prefixes, size_t n, size_t index, FILE *out) {
    if (index >= n) return false;
    char text[PREFIX_TEXT_BYTES];
    prefix_format(&prefixes[index], text);
    fprintf(out, "%.*s/%d", (int)strcspn(text, "/"), text, prefixes[index].length);
    return true;
}

static bool write_member(const struct value *value, FILE *out) {
    const struct prefix_set *set = *(struct prefix_set *const *)value->field;
    size_t n_members = 0;
    const struct prefix *members = set ? prefix_set_members(set, &n_members) : NULL;
    return write_prefix(members, n_members, value->index, out);
}

static bool write_item(const struct value *value, FILE *out) {
    const struct prefix_list *list = value->field;
    return write_prefix(list->items, list->n, value->index, out);
}

const struct value_type prefix_set_type = {sizeof(void *), .is_list = true, .read = read_prefix,
                                           .finish = finish_set, .write = write_member};
const struct value_type prefix_list_type = {sizeof(struct prefix_list), .is_list = true, .read = read_prefix,
                                            .finish = finish_list, .write = write_item};

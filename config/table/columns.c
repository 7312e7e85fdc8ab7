/* The cells say which columns hold addresses, netmasks or numbers. The names say how they belong together;
 * without names, only a pattern that chance would not give does. */
#include "config/table/columns.h"

#include "base/buffer.h"
#include "base/units.h"

#include <stdlib.h>
#include <string.h>

/* Parts of names, in any letter case. */
static const char *const start_words[] = {"start", "first", "begin", "from", NULL};
static const char *const end_words[] = {"end", "last", "stop", "to", NULL};
static const char *const length_words[] = {"mask", "len", "bits", "cidr", "prefix", "slash", NULL};
/* Beside a column of networks, these only describe them. */
static const char *const aside_words[] = {"gateway", "router",   "hop",     "dns",  "broadcast", "parent",
                                          "master",  "descript", "comment", "note", "remark",    NULL};

struct column_counts {
    size_t n_cells;
    size_t n_addresses, n_bare; /* A bare one has no length. */
    size_t n_masks, n_numbers;
    unsigned families; /* A bit for each. */
};

struct column_choice {
    const struct cell_table *table;
    const struct table_request *request;
    struct reading *reading;
    struct column_picks *picks;
    struct column_counts counts[TABLE_COLUMNS_MAX];
};

/* A column of numbers with a gap in it often comes out as 24.0. */
static bool is_number(const char *text) {
    const char *rest = text + strspn(text, DIGITS);
    return rest > text && (!*rest || !strcmp(rest, ".0"));
}

static bool parse_bare(const char *text, struct prefix *address) {
    return !strchr(text, '/') && prefix_parse(text, address) == PREFIX_VALID;
}

static void count_cell(struct column_counts *counts, const char *text) {
    bool is_all_ones = !strcmp(text, "255.255.255.255"); /* As likely a range's end as a netmask. */
    counts->n_cells++;
    counts->n_numbers += is_number(text) || is_all_ones;
    counts->n_masks += (*text == '/' && is_number(text + 1)) ||
                       (!strncmp(text, "255.", 4) && !is_all_ones && !strchr(text, '/'));
    if (!table_address_length(text)) return;
    counts->n_addresses++;
    counts->n_bare += !strpbrk(text, "/-");
    counts->families |= 1U << (strchr(text, ':') ? FAMILY_IPV6 : FAMILY_IPV4);
}

/* The last key of a path of JSON keys, or any other name whole. */
static const char *short_name(const struct cell_table *table, size_t column) {
    const char *name = table->names[column] ? table->names[column] : "";
    return table->form == TABLE_JSON && strchr(name, '.') ? strrchr(name, '.') + 1 : name;
}

static bool is_named(const struct column_choice *choice, size_t column, const char *const *words) {
    while (*words && !strcasestr(short_name(choice->table, column), *words)) words++;
    return *words != NULL;
}

static bool could_hold_lengths(const struct column_counts *counts) {
    return 2 * (counts->n_masks + counts->n_numbers) > counts->n_cells;
}

static bool holds_lengths(const struct column_choice *choice, size_t column) {
    const struct column_counts *counts = &choice->counts[column];
    return could_hold_lengths(counts) && (counts->n_masks > 0 || is_named(choice, column, length_words));
}

/* Even one address counts, lest it be lost, unless the column's name says that it is beside the point. */
static bool holds_addresses(const struct column_choice *choice, size_t column) {
    const struct column_counts *counts = &choice->counts[column];
    size_t n_stray = is_named(choice, column, aside_words) ? counts->n_cells / 2 : 0;
    return counts->n_addresses > n_stray && !holds_lengths(choice, column);
}

/* Tests of a row's two cells. */
typedef bool row_test(const char *first, const char *second);

static bool ascends(const char *first, const char *second) {
    struct prefix low, high;
    return parse_bare(first, &low) && parse_bare(second, &high) && low.family == high.family &&
           prefix_compare(&low, &high) <= 0;
}

static unsigned last_byte(const char *text) {
    struct prefix address;
    if (!parse_bare(text, &address)) return UINT8_MAX + 1;
    return (uint8_t)(address.family == FAMILY_IPV4 ? prefix_to_ipv4(&address) : address.bits.low);
}

static bool ends_in_zero(const char *first, const char *second) {
    (void)second;
    return last_byte(first) == 0;
}

static bool is_block(const char *first, const char *second) {
    return last_byte(first) == 0 && last_byte(second) == UINT8_MAX && ascends(first, second);
}

static bool is_network(const char *first, const char *second) {
    struct prefix address, mask;
    if (!parse_bare(first, &address)) return strchr(first, '/');
    second += *second == '/';
    if (parse_bare(second, &mask)) return ipv6_equal(ipv6_and(address.bits, mask.bits), address.bits);
    unsigned long length = strtoul(second, NULL, 10);
    return is_number(second) && length <= address.length &&
           ipv6_equal(prefix_widen(address, (unsigned)length).bits, address.bits);
}

static size_t count_rows(const struct column_choice *choice, size_t first, size_t second, row_test *test) {
    size_t n_rows = 0;
    for (struct table_row row = {0}; table_next_row(choice->table, &row);)
        n_rows += test(table_cell_at(row, first), table_cell_at(row, second));
    return n_rows;
}

static bool most_rows(const struct column_choice *choice, size_t first, size_t second, row_test *test) {
    return 2 * count_rows(choice, first, second, test) > choice->counts[first].n_cells;
}

/* Names from a comment may be mere words, so the cells have to bear them out. */
static bool are_named_as_range(const struct column_choice *choice, size_t start, size_t end) {
    return is_named(choice, start, start_words) && is_named(choice, end, end_words) &&
           (choice->table->has_heading || most_rows(choice, start, end, ascends));
}

/* Finds the second column before the next column of addresses that is no aside. */
static struct column_pick pick_from(const struct column_choice *choice, size_t first) {
    struct column_pick pick = {.first = first};
    if (is_named(choice, first, aside_words)) return pick;
    for (size_t second = first + 1; second < choice->table->n_columns; second++) {
        if (!pick.join && choice->counts[first].n_bare > 0 && holds_lengths(choice, second))
            pick = (struct column_pick){first, second, JOIN_LENGTH};
        if (!holds_addresses(choice, second) || is_named(choice, second, aside_words)) continue;
        bool is_range = are_named_as_range(choice, first, second);
        bool is_block_list = second == first + 1 && most_rows(choice, first, second, is_block);
        return is_range || is_block_list ? (struct column_pick){first, second, JOIN_END} : pick;
    }
    /* JSON's keys come in any order, and some tables have the length first. */
    for (size_t second = 0; !pick.join && second < first; second++) {
        if (holds_addresses(choice, second) && are_named_as_range(choice, first, second))
            pick = (struct column_pick){first, second, JOIN_END};
        if (choice->counts[first].n_bare > 0 && holds_lengths(choice, second) &&
            most_rows(choice, first, second, is_network))
            pick = (struct column_pick){first, second, JOIN_LENGTH};
    }
    return pick;
}

static void pick_all(struct column_choice *choice) {
    struct column_pick all[TABLE_COLUMNS_MAX];
    bool is_second[TABLE_COLUMNS_MAX] = {false}, has_networks = false;
    size_t n_all = 0;
    for (size_t column = 0; column < choice->table->n_columns; column++) {
        if (!holds_addresses(choice, column) || is_second[column]) continue;
        struct column_pick pick = all[n_all++] = pick_from(choice, column);
        is_second[pick.second] |= pick.join != JOIN_NONE;
        has_networks |= !is_named(choice, column, aside_words) &&
                        (pick.join || choice->counts[column].n_bare < choice->counts[column].n_addresses);
    }
    for (size_t i = 0; i < n_all; i++) {
        bool is_aside =
            has_networks && choice->table->has_heading && is_named(choice, all[i].first, aside_words);
        if (!is_second[all[i].first] && !is_aside) choice->picks->items[choice->picks->n++] = all[i];
    }
}

/* A column as @FILE:COLUMN names it. */
struct column_label {
    char text[100];
};

static bool has_name(const struct cell_table *table, size_t column, const char *name, size_t length) {
    const char *own = table->names[column];
    return own && !strncasecmp(own, name, length) && !own[length];
}

/* By its name, unless the list's syntax or another column of that name is in the way. */
static struct column_label label_of(const struct cell_table *table, size_t column) {
    struct column_label label;
    const char *name = table->names[column];
    bool is_usable = name && *name && strlen(name) < sizeof label.text && !strpbrk(name, ",;:#@\"\n");
    for (size_t other = 0; is_usable && other < table->n_columns; other++)
        is_usable = other == column || !has_name(table, other, name, strlen(name));
    snprintf(label.text, sizeof label.text, "%s", is_usable ? name : units_count(column + 1).text);
    return label;
}

/* Fails with the complaint, and the picks that the user could name. */
static enum table_outcome refuse(const struct column_choice *choice, const char *complaint) {
    const struct column_picks *picks = choice->picks;
    struct buffer names = {0};
    for (size_t i = 0; i < picks->n; i++) {
        const struct column_pick *pick = &picks->items[i];
        buffer_printf(&names, "%s'%s%s%s'",
                      i == 0             ? ""
                      : i + 1 < picks->n ? ", "
                                         : " or ",
                      label_of(choice->table, pick->first).text, pick->join ? "+" : "",
                      pick->join ? label_of(choice->table, pick->second).text : "");
    }
    if (names.length == 0)
        reading_fail(choice->reading,
                     "no column holds addresses; export one with prefixes such as 192.0.2.0/24");
    else
        reading_fail(choice->reading, "%s; write @FILE:COLUMN with %.*s%s", complaint, (int)names.length,
                     names.bytes,
                     picks->n == 2 && !picks->items[0].join && !picks->items[1].join &&
                             most_rows(choice, picks->items[0].first, picks->items[1].first, ascends)
                         ? ", or both with + between them for a start and an end"
                         : "");
    buffer_free(&names);
    return TABLE_FAILED;
}

/* By its whole name, else by a last key that only it has, else by its number from 1. */
static bool find_column(const struct cell_table *table, const char *name, size_t length, size_t *found) {
    size_t n_whole = 0, n_short = 0;
    for (size_t column = 0; column < table->n_columns; column++) {
        const char *key = short_name(table, column);
        bool is_whole = has_name(table, column, name, length);
        bool is_short = *key && !strncasecmp(key, name, length) && !key[length];
        if (is_whole || (is_short && n_whole == 0)) *found = column;
        n_whole += is_whole;
        n_short += is_short;
    }
    if (n_short + n_whole > 0) return n_whole == 1 || (n_whole == 0 && n_short == 1);
    *found = strtoul(name, NULL, 10) - 1;
    return strspn(name, DIGITS) == length && *found < table->n_columns;
}

/* COLUMN alone keeps its second column, unless that is the netmask of a list of hosts. */
static enum table_outcome pick_requested(struct column_choice *choice) {
    const char *name = choice->request->column, *plus = strchr(name, '+');
    struct column_pick pick = {0};
    if (find_column(choice->table, name, strlen(name), &pick.first)) {
        pick = pick_from(choice, pick.first);
        if (pick.join == JOIN_LENGTH && !most_rows(choice, pick.first, pick.second, is_network))
            pick.join = JOIN_NONE;
    } else if (plus && find_column(choice->table, name, (size_t)(plus - name), &pick.first) &&
               find_column(choice->table, plus + 1, strlen(plus + 1), &pick.second)) {
        pick.join = could_hold_lengths(&choice->counts[pick.second]) ? JOIN_LENGTH : JOIN_END;
    } else {
        struct error complaint;
        error_set(&complaint, "no single column is called '%.100s'", name);
        return refuse(choice, complaint.text);
    }
    *choice->picks = (struct column_picks){{pick}, 1};
    return TABLE_READ;
}

/* Whether a text that reads as a plain list has the heading of a table: a name above each of several columns.
 */
static bool has_full_heading(const struct column_choice *choice) {
    size_t n_named = 0;
    for (size_t column = 0; column < TABLE_COLUMNS_MAX; column++) {
        if (choice->counts[column].n_cells > 0 && !choice->table->names[column]) return false;
        n_named += choice->table->names[column] != NULL;
    }
    return choice->table->has_heading && choice->table->form == TABLE_DELIMITED && n_named > 1;
}

static bool stays_a_list(const struct column_choice *choice) {
    const struct column_picks *picks = choice->picks;
    if (!choice->request->is_list || has_full_heading(choice)) return false;
    for (size_t i = 0; i < picks->n; i++)
        if (picks->items[i].join) return false;
    if (picks->n != 2) return true;
    size_t first = picks->items[0].first, second = picks->items[1].first,
           n_rows = choice->counts[first].n_cells;
    if (count_rows(choice, first, second, ascends) == n_rows &&
        (n_rows > 1 || most_rows(choice, first, second, ends_in_zero)))
        reading_warn(choice->reading,
                     "the two addresses of each line are taken singly; if they are a start and an end, write "
                     "@FILE:%zu+%zu",
                     first + 1, second + 1);
    return true;
}

/* Whether two picks hold the same family. A column of IPv4 and one of IPv6 make one list. */
static bool picks_compete(const struct column_choice *choice) {
    unsigned families = 0;
    for (size_t i = 0; i < choice->picks->n; i++) {
        unsigned more = choice->counts[choice->picks->items[i].first].families;
        if (families & more) return true;
        families |= more;
    }
    return false;
}

static enum table_outcome refuse_hosts_or_networks(struct column_choice *choice, size_t first,
                                                   size_t second) {
    *choice->picks = (struct column_picks){{{.first = first}, {first, second, JOIN_LENGTH}}, 2};
    return refuse(choice, "either single addresses or networks could be meant");
}

/* Looks at a pick for signs that it is not what the user means. */
static enum table_outcome check_pick(struct column_choice *choice, struct column_pick *pick) {
    size_t first = pick->first, next = first + 1;
    if (pick->join == JOIN_LENGTH && !most_rows(choice, first, pick->second, is_network))
        return refuse_hosts_or_networks(choice, first, pick->second);
    if (pick->join == JOIN_END && choice->request->is_list && !is_named(choice, first, start_words))
        reading_warn(choice->reading, "the two addresses of each row are taken as a start and an end; head "
                                      "them start and end to say so");
    if (pick->join || choice->counts[first].n_bare < choice->counts[first].n_addresses) return TABLE_READ;
    if (next < choice->table->n_columns && could_hold_lengths(&choice->counts[next]) &&
        most_rows(choice, first, next, is_network))
        return refuse_hosts_or_networks(choice, first, next);
    if (is_named(choice, first, start_words))
        reading_warn(choice->reading,
                     "no column gives the ends of these ranges, so each start is taken as one address");
    else if (most_rows(choice, first, first, ends_in_zero))
        reading_warn(
            choice->reading,
            "these look like networks, but no column gives their lengths, so each is taken as one address");
    return TABLE_READ;
}

enum table_outcome columns_choose(struct column_picks *picks, const struct cell_table *table,
                                  const struct table_request *request, struct reading *reading) {
    struct column_choice choice = {.table = table, .request = request, .reading = reading, .picks = picks};
    for (size_t i = 0; i < table->cells.n; i++)
        count_cell(&choice.counts[table->cells.items[i].column], table->cells.items[i].text);
    picks->n = 0;
    pick_all(&choice);
    if (request->column) return pick_requested(&choice);
    if (stays_a_list(&choice)) return TABLE_IS_NONE;
    if (picks->n == 0 && table->form != TABLE_JSON && table->n_columns <= 1) return TABLE_IS_NONE;
    if (picks->n == 0 || picks_compete(&choice)) return refuse(&choice, "several columns hold addresses");
    for (size_t i = 0; i < picks->n; i++)
        if (check_pick(&choice, &picks->items[i]) == TABLE_FAILED) return TABLE_FAILED;
    return TABLE_READ;
}

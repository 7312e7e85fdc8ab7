#include "output/alerts/blocklist.h"

#include "base/units.h"
#include "output/owner.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#define UNTIL "# until "

void blocklist_free(struct blocklist *list) {
    free(list->sources.entries.items);
    free(list->victims.entries.items);
}

static int compare_addresses(const void *a, const void *b) {
    return prefix_compare(&((const struct blocklist_entry *)a)->address,
                          &((const struct blocklist_entry *)b)->address);
}

static int compare_times(const void *left, const void *right) {
    const struct blocklist_entry *a = left, *b = right;
    return a->found_seconds != b->found_seconds ? COMPARE(b->found_seconds, a->found_seconds)
                                                : compare_addresses(a, b);
}

/* The newest first, and of those the most peers. */
static int compare_worth(const void *left, const void *right) {
    const struct blocklist_entry *a = left, *b = right;
    return a->found_seconds == b->found_seconds && a->peers != b->peers ? COMPARE(b->peers, a->peers)
                                                                        : compare_times(a, b);
}

static struct blocklist_entry *find(const struct blocklist_table *table, const struct prefix *address) {
    struct blocklist_entry wanted = {.address = *address};
    return table->n_sorted
               ? bsearch(&wanted, table->entries.items, table->n_sorted, sizeof wanted, compare_addresses)
               : NULL;
}

static void merge_entry(struct blocklist_entry *entry, const struct blocklist_entry *other) {
    entry->found_seconds = MAX_OF(entry->found_seconds, other->found_seconds);
    entry->peers = MAX_OF(entry->peers, other->peers);
}

/* Sorts in what was added, and cuts the table to its size. Returns how many it evicted that were found after
 * `expired_seconds`. */
static size_t tidy_table(struct blocklist_table *table, int64_t expired_seconds) {
    if (table->n_sorted == table->entries.n) return 0;
    struct blocklist_entry *entries = table->entries.items;
    size_t n_distinct = 1, n_evicted = 0;
    ARRAY_SORT(&table->entries, compare_addresses);
    for (size_t i = 1; i < table->entries.n; i++) {
        if (compare_addresses(&entries[n_distinct - 1], &entries[i]) == 0)
            merge_entry(&entries[n_distinct - 1], &entries[i]);
        else
            entries[n_distinct++] = entries[i];
    }
    table->n_sorted = table->entries.n = MIN_OF(n_distinct, BLOCKLIST_MAX);
    if (n_distinct <= BLOCKLIST_MAX) return 0;
    qsort(entries, n_distinct, sizeof *entries, compare_worth);
    for (size_t i = BLOCKLIST_MAX; i < n_distinct; i++)
        n_evicted += entries[i].found_seconds > expired_seconds;
    ARRAY_SORT(&table->entries, compare_addresses);
    return n_evicted;
}

static void tidy(struct blocklist *list, int64_t now_seconds, const struct settings *settings) {
    list->n_evicted += tidy_table(&list->sources, now_seconds - settings->response.block_seconds);
    tidy_table(&list->victims, 0);
}

static void add_entry(struct blocklist *list, struct blocklist_table *table, struct blocklist_entry entry,
                      const struct settings *settings) {
    struct blocklist_entry *known = find(table, &entry.address);
    if (known)
        merge_entry(known, &entry);
    else if (ARRAY_PUSH(&table->entries, entry))
        list->n_evicted++;
    if (table->entries.n == 2 * (size_t)BLOCKLIST_MAX) tidy(list, entry.found_seconds, settings);
}

/* NULL for a finding that has no bearing on the list. */
static struct blocklist_table *table_for(struct blocklist *list, const struct finding *finding,
                                         const struct settings *settings) {
    if (finding_types[finding->type].side != SIDE_ATTACKER) return &list->victims;
    return finding_type_is_bannable(finding->type) && finding_may_alert(finding, &settings->response)
               ? &list->sources
               : NULL;
}

void blocklist_add(struct blocklist *list, const struct report *report, int64_t found_seconds,
                   const struct settings *settings) {
    for (const struct finding *finding = report->findings; finding < report->findings + report->n_findings;
         finding++) {
        struct blocklist_table *table = table_for(list, finding, settings);
        if (table)
            add_entry(list, table,
                      (struct blocklist_entry){finding->address, found_seconds, .peers = finding->peers},
                      settings);
    }
}

void blocklist_renew(struct blocklist *list, const struct report *look, int64_t now_seconds,
                     const struct settings *settings) {
    size_t window = 0;
    while (settings->detect.windows.seconds[window] < look->window.length_seconds) window++;
    tidy(list, now_seconds, settings);

    for (const struct finding *finding = look->findings; finding < look->findings + look->n_findings;
         finding++) {
        struct blocklist_table *table = table_for(list, finding, settings);
        struct blocklist_entry *entry = table ? find(table, &finding->address) : NULL;
        if (!entry) continue;
        struct blocklist_activity *seen = &entry->activity[window];
        if (seen->window_start == (uint32_t)look->window.start_seconds && seen->packets >= finding->packets)
            continue;
        *seen = (struct blocklist_activity){finding->packets, (uint32_t)look->window.start_seconds};
        entry->found_seconds = now_seconds;
    }
}

/* The victims found after `expired_seconds`, or NULL without memory. */
static struct prefix_set *recent_victims(const struct blocklist *list, int64_t expired_seconds) {
    struct prefix *prefixes = calloc(list->victims.n_sorted + 1, sizeof *prefixes);
    if (!prefixes) return NULL;
    size_t n = 0;
    for (size_t i = 0; i < list->victims.n_sorted; i++) {
        const struct blocklist_entry *victim = &list->victims.entries.items[i];
        if (victim->found_seconds > expired_seconds) prefixes[n++] = victim->address;
    }
    struct prefix_set *set;
    struct error ignored;
    bool failed = prefix_set_create(&set, prefixes, n, &ignored);
    free(prefixes);
    return failed ? NULL : set;
}

size_t blocklist_write(struct blocklist *list, struct buffer *out, bool with_times, int64_t now_seconds,
                       const struct settings *settings) {
    const struct response_settings *response = &settings->response;
    int64_t expired_seconds = now_seconds - response->block_seconds;
    tidy(list, now_seconds, settings);
    struct prefix_set *victims = recent_victims(list, expired_seconds);
    ARRAY_OF(struct blocklist_entry) listed = {0};
    out->failed |= !victims;
    for (size_t i = 0; i < list->sources.n_sorted && !out->failed; i++) {
        const struct blocklist_entry *entry = &list->sources.entries.items[i];
        if (entry->found_seconds > expired_seconds && !prefix_set_overlaps(victims, &entry->address) &&
            !(response->trusted && prefix_set_overlaps(response->trusted, &entry->address)))
            out->failed = ARRAY_PUSH(&listed, *entry);
    }
    if (with_times) ARRAY_SORT(&listed, compare_times);
    for (size_t i = 0; i < listed.n; i++) {
        int64_t found_seconds = listed.items[i].found_seconds;
        if (with_times && (i == 0 || found_seconds != listed.items[i - 1].found_seconds))
            buffer_printf(out, UNTIL "%s\n", units_timestamp(found_seconds + response->block_seconds).text);
        buffer_add_prefix(out, &listed.items[i].address);
        buffer_add(out, "\n");
    }
    prefix_set_free(victims);
    free(listed.items);
    return listed.n;
}

/* An address with no time above it, as in a list that someone has edited, counts from the file's own time. */
void blocklist_read(struct blocklist *list, int64_t now_seconds, const struct settings *settings,
                    const struct notifier *notifier) {
    const char *path = settings->response.blocklist_path;
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return;
    FILE *file = fopen(path, "re");
    if (!file) {
        notify(notifier, NOTICE_WARNING, "%s: %s, so the block list starts empty; check its permissions",
               path, strerror(errno));
        return;
    }
    int64_t found_seconds = status.st_mtime;
    size_t n_bad_lines = 0, line_bytes = 0;
    char *line = NULL;
    while (getline(&line, &line_bytes, file) > 0) {
        struct tm until = {0};
        if (strptime(line, UNTIL "%Y-%m-%dT%H:%M:%SZ", &until))
            found_seconds = timegm(&until) - settings->response.block_seconds;
        char *word = line + strspn(line, " \t");
        word[strcspn(word, " \t\r\n#")] = '\0';
        struct blocklist_entry entry = {.found_seconds = MIN_OF(found_seconds, now_seconds)};
        if (prefix_parse(word, &entry.address) == PREFIX_VALID)
            add_entry(list, &list->sources, entry, settings);
        else
            n_bad_lines += *word != '\0';
    }
    free(line);
    fclose(file);
    if (n_bad_lines > 0)
        notify(notifier, NOTICE_WARNING,
               "%s: dropped %zu line%s with no address; leave this file to pairwatch", path, n_bad_lines,
               units_plural(n_bad_lines));
}

/* --label NAME=LIST. The lists of one name add up. */
#include "config/loader/list.h"

#include <ctype.h>
#include <string.h>

enum { LABEL_NAME_MAX = 32 };

static struct label *find_label(struct reading *reading, struct label_list *labels, const char *name,
                                size_t length) {
    for (struct label *label = labels->items; label < labels->items + labels->n; label++)
        if (strlen(label->name) == length && strncmp(label->name, name, length) == 0) return label;
    if (labels->n == LABELS_MAX) {
        reading_fail(reading, "there are too many names; give at most %d", LABELS_MAX);
        return NULL;
    }
    struct label *label = &labels->items[labels->n];
    label->name = pool_copy(reading->kept, name, length);
    if (!label->name && reading_out_of_memory(reading)) return NULL;
    labels->n++;
    return label;
}

static int read_label(struct reading *reading, const char *text, void *field) {
    size_t length = strspn(text, SENSOR_CHARACTERS);
    const char *equals = text + length + strspn(text + length, " \t");
    if (*equals != '=' || !isalnum((unsigned char)*text) || length > LABEL_NAME_MAX || !equals[1])
        return reading_refuse(
            reading, text,
            "is not NAME=LIST, as in research=@scanners.txt; a name is up to %d letters, digits, "
            "'.', '-' and '_', and starts with a letter or digit",
            LABEL_NAME_MAX);
    struct label *label = find_label(reading, field, text, length);
    if (!label) return -1;

    struct option as_addresses = *reading->option;
    as_addresses.type = &prefix_set_type;
    struct reading list = *reading;
    list.option = &as_addresses;
    list.prefixes = label->while_read;
    int result = list_read(&list, equals + 1, NULL, &(struct list_counts){0});
    label->while_read = list.prefixes;
    reading->n_warnings = list.n_warnings;
    return result;
}

static int finish_labels(struct reading *reading, void *field) {
    struct label_list *labels = field;
    for (struct label *label = labels->items; label < labels->items + labels->n; label++) {
        if (prefix_set_create(&label->set, label->while_read.items, label->while_read.n, reading->err))
            return -1;
        label->while_read = (struct prefix_list){0};
    }
    return 0;
}

/* An item is one prefix of one label. */
static bool write_label(const struct value *value, FILE *out) {
    const struct label_list *labels = value->field;
    size_t index = value->index, n_members;
    for (const struct label *label = labels->items; label < labels->items + labels->n;
         label++, index -= n_members) {
        prefix_set_members(label->set, &n_members);
        if (index >= n_members) continue;
        fprintf(out, "%s=", label->name);
        return prefix_set_type.write(&(struct value){value->option, &label->set, index}, out);
    }
    return false;
}

const struct value_type labels_type = {sizeof(struct label_list), .is_list = true,
                                       .is_one_a_value = true,    .read = read_label,
                                       .finish = finish_labels,   .write = write_label};

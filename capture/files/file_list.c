#include "capture/files/file_list.h"

#include "base/array.h"
#include "base/file_tree.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct file_search {
    struct file_list *file_list;
    const struct notifier *notifier;
    size_t argument;
    struct error *err;
};

static int out_of_memory(struct error *err) {
    return error_set(err, "out of memory for the list of files");
}

static int add(struct file_search *search, const char *path, const struct stat *status, struct input input) {
    struct file_list *file_list = search->file_list;
    if (file_list->n_inputs == file_list->capacity &&
        array_grow(&file_list->inputs, &file_list->capacity, file_list->n_inputs + 1, sizeof input))
        return out_of_memory(search->err);
    input.path = strdup(path);
    if (!input.path) return out_of_memory(search->err);
    input.device = status->st_dev;
    input.inode = status->st_ino;
    input.size_bytes = (uint64_t)status->st_size;
    input.is_pipe = input.is_standard_input || !S_ISREG(status->st_mode);
    input.argument = search->argument;
    file_list->inputs[file_list->n_inputs++] = input;
    file_list->n_files[input.argument]++;
    return 0;
}

static int report_unreadable(const struct file_search *search, const char *path, int cause) {
    notify(search->notifier, NOTICE_FAILURE, "%s: %s; check the path and its permissions", path,
           strerror(cause));
    return 0;
}

static void report_if_empty(const struct file_list *file_list, size_t argument,
                            const struct notifier *notifier) {
    if (file_list->n_files[argument] == 0)
        notify(notifier, NOTICE_FAILURE, "%s: the folder holds no captures; check the path",
               file_list->paths[argument]);
}

static int add_entry(void *context, const struct file_tree_entry *entry) {
    struct file_search *search = context;
    if (entry->cause != 0) return report_unreadable(search, entry->path, entry->cause);
    if (S_ISREG(entry->status->st_mode))
        return add(search, entry->path, entry->status, (struct input){.is_in_folder = true});
    /* A pipe that nobody writes to would hold everything up. */
    notify(search->notifier, NOTICE_INFO, "%s: passed over, as it is not a regular file", entry->path);
    return 0;
}

static int add_folder(struct file_search *search, const char *path) {
    if (file_tree_walk(path, add_entry, search)) return -1;
    report_if_empty(search->file_list, search->argument, search->notifier);
    return 0;
}

static int add_standard_input(struct file_search *search) {
    static const char name[] = "standard input";
    struct stat status;
    if (fstat(STDIN_FILENO, &status) == 0 && !isatty(STDIN_FILENO))
        return add(search, name, &status, (struct input){.is_standard_input = true});
    notify(search->notifier, NOTICE_FAILURE, "%s: is closed or a terminal; pipe a capture into it", name);
    return 0;
}

static int add_path(struct file_search *search, const char *path) {
    if (!strcmp(path, "-")) return add_standard_input(search);
    struct stat status;
    if (stat(path, &status)) return report_unreadable(search, path, errno);
    return S_ISDIR(status.st_mode) ? add_folder(search, path) : add(search, path, &status, (struct input){0});
}

/* Numbers count by their value, so that trace2 comes before trace10. */
static int compare_names(const void *a, const void *b) {
    return strverscmp(((const struct input *)a)->path, ((const struct input *)b)->path);
}

/* Brings the names of one file together, with one that the user gave first. */
static int compare_identities(const void *left, const void *right) {
    const struct input *a = left, *b = right;
    if (a->device != b->device) return COMPARE(a->device, b->device);
    if (a->inode != b->inode) return COMPARE(a->inode, b->inode);
    if (a->is_in_folder != b->is_in_folder) return COMPARE(a->is_in_folder, b->is_in_folder);
    return compare_names(a, b);
}

static void drop_repeats(struct file_list *file_list, const struct notifier *notifier) {
    struct input *inputs = file_list->inputs;
    qsort(inputs, file_list->n_inputs, sizeof *inputs, compare_identities);
    struct input *kept = inputs;
    for (size_t i = 1; i < file_list->n_inputs; i++) {
        if (inputs[i].device != kept->device || inputs[i].inode != kept->inode) {
            *++kept = inputs[i];
            continue;
        }
        if (strcmp(inputs[i].path, kept->path))
            notify(notifier, NOTICE_INFO, "%s: is the same file as %s, so it is read once", inputs[i].path,
                   kept->path);
        else
            notify(notifier, NOTICE_INFO, "%s: is named twice, and is read once", kept->path);
        free(inputs[i].path);
    }
    file_list->n_inputs = (size_t)(kept + 1 - inputs);
}

int file_list_fill(struct file_list *file_list, const char *const *paths, size_t n_paths,
                   const struct notifier *notifier, struct error *err) {
    *file_list = (struct file_list){.paths = paths, .n_files = calloc(n_paths, sizeof *file_list->n_files)};
    if (!file_list->n_files) return out_of_memory(err);
    struct file_search search = {file_list, notifier, 0, err};
    for (; search.argument < n_paths; search.argument++)
        if (add_path(&search, paths[search.argument])) return -1;
    if (file_list->n_inputs < 2) return 0;
    drop_repeats(file_list, notifier);
    qsort(file_list->inputs, file_list->n_inputs, sizeof *file_list->inputs, compare_names);
    return 0;
}

void file_list_free(struct file_list *file_list) {
    for (size_t i = 0; i < file_list->n_inputs; i++) free(file_list->inputs[i].path);
    free(file_list->inputs);
    free(file_list->n_files);
}

void file_list_remove(struct file_list *file_list, const struct input *input,
                      const struct notifier *notifier) {
    file_list->n_files[input->argument]--;
    report_if_empty(file_list, input->argument, notifier);
}

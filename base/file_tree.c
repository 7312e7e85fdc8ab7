#include "base/file_tree.h"

#include <errno.h>
#include <fts.h>
#include <string.h>

static int compare_names(const FTSENT **a, const FTSENT **b) {
    return strverscmp((*a)->fts_name, (*b)->fts_name);
}

int file_tree_walk(const char *path, int (*visit)(void *context, const struct file_tree_entry *entry),
                   void *context) {
    FTS *tree = fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, compare_names);
    int result = 0;
    for (const FTSENT *found; tree && result == 0 && (found = fts_read(tree));) {
        int type = found->fts_info;
        if (type == FTS_D || type == FTS_DP || type == FTS_DC) continue;
        struct file_tree_entry entry = {found->fts_path, found->fts_name, found->fts_level == FTS_ROOTLEVEL,
                                        .status = found->fts_statp};
        /* A dangling link has no errno value of its own. */
        if (type != FTS_F && type != FTS_DEFAULT) entry.cause = found->fts_errno ? found->fts_errno : ENOENT;
        result = visit(context, &entry);
    }
    if (result == 0 && errno)
        result = visit(context, &(struct file_tree_entry){path, path, true, errno, NULL});
    if (tree) fts_close(tree);
    return result;
}

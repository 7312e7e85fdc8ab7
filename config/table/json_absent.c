/* For a build without Jansson. */
#include "config/table/cells.h"

int table_parse_json(struct cell_table *table, const char *text, struct reading *reading) {
    (void)table, (void)text;
    return reading_fail(reading, "this build cannot read JSON; install libjansson-dev and build again");
}

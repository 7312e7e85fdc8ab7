#include "config/store.h"

#include <stdlib.h>

void settings_free(struct settings *settings) {
    if (!settings) return;
    for (const struct option *option = options; option < options + n_options; option++)
        if (option->type == &prefix_set_type)
            prefix_set_free(*(struct prefix_set **)field_of(settings, option));
    for (size_t i = 0; i < settings->response.labels.n; i++)
        prefix_set_free(settings->response.labels.items[i].set);
    geo_free(settings->response.geo);
    pool_free(&settings->store->pool);
    free(settings->store);
    free(settings);
}

static enum level level_of_field(const struct settings *settings, const void *field) {
    return origin_of(settings, option_at_offset((size_t)((const char *)field - (const char *)settings)))
        ->level;
}

bool settings_given(const struct settings *settings, const void *field) {
    if (field == &settings->detect.seed && settings->seed_path) return true;
    return level_of_field(settings, field) != LEVEL_DEFAULT;
}

bool settings_given_as_argument(const struct settings *settings, const void *field) {
    return level_of_field(settings, field) == LEVEL_COMMAND_LINE;
}

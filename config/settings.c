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

bool settings_given(const struct settings *settings, const void *field) {
    if (field == &settings->detect.seed && settings->seed_path) return true;
    const struct option *option = option_at_offset((size_t)((const char *)field - (const char *)settings));
    return origin_of(settings, option)->level != LEVEL_DEFAULT;
}

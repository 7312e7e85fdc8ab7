#include "base/geo.h"

int geo_open(struct geo **out, const char *const *paths, size_t n_paths, struct error *err) {
    (void)out, (void)paths, (void)n_paths;
    return error_set(err, "this pairwatch was built without libmaxminddb; "
                          "install libmaxminddb-dev and build again with `meson setup -Dgeo=enabled`");
}

void geo_free(struct geo *geo) {
    (void)geo;
}

struct geo_record geo_look_up(const struct geo *geo, const struct prefix *prefix) {
    (void)geo, (void)prefix;
    return (struct geo_record){0};
}

#include "output/evidence/name.h"

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

struct evidence_name evidence_name_of(const struct finding *finding) {
    char stamp[sizeof "20260101T000540Z"], address[PREFIX_TEXT_BYTES];
    struct evidence_name name;
    struct tm date;
    strftime(stamp, sizeof stamp, "%Y%m%dT%H%M%SZ", gmtime_r(&(time_t){finding->evidence_seconds}, &date));
    prefix_format(&finding->address, address);
    /* No file's name can have a slash, and scp and Windows stumble over colons. */
    for (char *at = address; (at = strpbrk(at, "/:"));) *at = *at == '/' ? '_' : '-';
    snprintf(name.text, sizeof name.text, "%s_%s_%s.pcapng", stamp, finding_type_name(finding->type),
             address);
    return name;
}

bool evidence_name_is_valid(const char *name) {
    return strlen(name) < sizeof(struct evidence_name) &&
           strspn(name, "0123456789T") == strlen("20260101T000540") &&
           fnmatch("????????T??????Z_[a-z]*_*.pcapng", name, 0) == 0;
}

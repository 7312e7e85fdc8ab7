#include "capture/files/format.h"

#include "capture/files/codecs/codec.h"

#include <stdarg.h>
#include <stdio.h>

enum { IDENTIFY_BYTES = 512 }; /* Holds every magic number. */

/* ERF has no magic number, so it is tried last. */
static const struct format *const formats[] = {&format_pcap, &format_pcapng, &format_erf};

#define MAGIC(offset, text) offset, sizeof(text) - 1, text
#define CONVERT UNKNOWN_FORMAT_OTHER_CAPTURE, "convert it with `editcap -F pcapng FILE NEW`"
#define EXTRACT UNKNOWN_FORMAT_NO_CAPTURE, "extract it, and give the folder"
#define UNPACK(command) UNKNOWN_FORMAT_OTHER_CAPTURE, "unpack it with `" command " FILE | pairwatch replay -`"

/* What users may take for a capture that we read. */
static const struct foreign_format {
    size_t offset, magic_bytes;
    const char *magic, *name;
    enum unknown_format unknown_format;
    const char *remedy;
} foreign_formats[] = {
    {MAGIC(0, "snoop\0\0\0"), "a snoop capture", CONVERT},
    {MAGIC(0, "btsnoop\0"), "a btsnoop capture", CONVERT},
    {MAGIC(0, "GMBU"), "a Network Monitor capture", CONVERT},
    {MAGIC(0, "RTSS"), "a Network Monitor capture", CONVERT},
    {MAGIC(0, "XCP\0"), "a NetXRay capture", CONVERT},
    {MAGIC(0, "TRSNIFF data"), "a Sniffer capture", CONVERT},
    {MAGIC(0, "ObserverPktBuffer"), "an Observer capture", CONVERT},
    {MAGIC(0, "iptrace "), "an iptrace capture", CONVERT},
    {MAGIC(0, "\177ver"), "an OmniPeek capture", CONVERT},
    {MAGIC(0, "\5VNF"), "a Visual Networks capture", CONVERT},
    {MAGIC(0, "\xaa\xaa\xaa\xaa"), "a 5View capture", CONVERT},
    {MAGIC(0, "TR\0d\0"), "a nettl capture", CONVERT},
    {MAGIC(0, "\x89LZO\0"), "compressed with lzop", UNPACK("lzop -dc")},
    {MAGIC(0, "LZIP"), "compressed with lzip", UNPACK("lzip -dc")},
    {MAGIC(0, "\x5d\0\0\x80\0"), "in the old lzma format", UNPACK("xz -dc")},
    {MAGIC(0, "\x02\x21\x4c\x18"), "in the old lz4 format", UNPACK("lz4 -dc")},
    {MAGIC(0, "\x1f\x9d"), "compressed with compress", UNPACK("gzip -dc")},
    {MAGIC(0, "PK\3\4"), "a zip archive", EXTRACT},
    {MAGIC(0, "7z\xbc\xaf\x27\x1c"), "a 7z archive", EXTRACT},
    {MAGIC(0, "Rar!\x1a\x07"), "a RAR archive", EXTRACT},
    {MAGIC(257, "ustar"), "a tar archive", EXTRACT},
};

static enum unknown_format describe_unknown_format(const struct record_walk *walk, struct error *err) {
    size_t n_bytes = walk_left_bytes(walk);
    for (size_t i = 0; i < COUNT_OF(foreign_formats); i++) {
        const struct foreign_format *foreign = &foreign_formats[i];
        if (n_bytes < foreign->offset + foreign->magic_bytes) continue;
        if (memcmp(walk->at + foreign->offset, foreign->magic, foreign->magic_bytes)) continue;
        error_set(err, "is %s; %s", foreign->name, foreign->remedy);
        return foreign->unknown_format;
    }
    if (compression_identify(walk->at, n_bytes)) {
        error_set(err, "is compressed twice; unpack it once");
        return UNKNOWN_FORMAT_OTHER_CAPTURE;
    }
    if (n_bytes == 0)
        error_set(err, "is empty; check the program that wrote it");
    else
        error_set(err, "is not a pcap, pcapng or ERF capture; if Wireshark opens it, save it as pcapng");
    return UNKNOWN_FORMAT_NO_CAPTURE;
}

enum unknown_format format_identify(const struct record_walk *walk, const struct format **format,
                                    struct error *err) {
    if (walk_left_bytes(walk) < IDENTIFY_BYTES && !walk->is_last) return UNKNOWN_FORMAT_NONE;
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        enum match match = formats[i]->match(walk);
        if (match == MATCH_YES) *format = formats[i];
        if (match != MATCH_NO) return UNKNOWN_FORMAT_NONE;
    }
    return describe_unknown_format(walk, err);
}

int format_cut_short(struct error *err) {
    return error_set(err, "the file is cut short; copy it again, or wait if it is still being written");
}

int format_corrupt(struct error *err, const char *cause, ...) {
    char text[200];
    va_list arguments;
    va_start(arguments, cause);
    vsnprintf(text, sizeof text, cause, arguments);
    va_end(arguments);
    return error_set(err, "%s; copy the file again, or repair it with pcapfix", text);
}

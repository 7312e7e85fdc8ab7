#include "fleet/message.h"
#include "tests/fleet/support.h"

static struct part sample_part(void) {
    return (struct part){envelope_in("north.example", 0, 1000), .digest = 0xabc, .offset = 996, "tail", 4};
}

TEST(version_1_of_a_message_stays_as_it_is) {
    static const char *const headers[N_HEADERS][2] = {
        {"Pairwatch-Start", "1767225600"}, {"Pairwatch-End", "1767225900"},
        {"Pairwatch-Window", "300"},       {"Pairwatch-Identity", "000000006955b900"},
        {"Pairwatch-Size", "1000"},        {"Pairwatch-Digest", "0000000000000abc"},
        {"Pairwatch-Offset", "996"}};
    struct part part = sample_part();
    struct message_storage storage;
    struct message message = message_write(&storage, "fleet", &part);
    CU_ASSERT_STRING_EQUAL(message.subject, "pairwatch.fleet.v1.snapshot.north~example");
    for (size_t i = 0; i < N_HEADERS; i++) {
        CU_ASSERT_STRING_EQUAL(message_header_names[i], headers[i][0]);
        CU_ASSERT_STRING_EQUAL(message.headers[i], headers[i][1]);
    }
    message = message_write(&storage, "fleet", &(struct part){.envelope = envelope_in("north", 0, 0)});
    CU_ASSERT_STRING_EQUAL(message.subject, "pairwatch.fleet.v1.quiet.north");
    CU_ASSERT(message.headers[HEADER_WINDOW] && !message.headers[HEADER_IDENTITY]);
}

TEST(the_longest_names_and_numbers_survive_a_message_and_a_file_name) {
    char name[SENSOR_NAME_MAX + 1] = "", stream[SENSOR_NAME_MAX + 1] = "";
    memset(name, '.', SENSOR_NAME_MAX);
    memset(stream, 's', SENSOR_NAME_MAX);
    struct part part = {envelope_in(name, 200000000, UINT64_C(1) << 47), UINT64_MAX, UINT64_C(1) << 46, "x",
                        1};
    struct part read;
    part.envelope.identity = UINT64_MAX;
    part.envelope.length_seconds = WINDOW_ALL;
    struct message_storage storage;
    struct message message = message_write(&storage, stream, &part);
    CU_ASSERT_FATAL(message_read(&read, stream, &message, &(struct error){0}) == 0);
    CU_ASSERT(envelope_equals(&read.envelope, &part.envelope) && read.digest == part.digest &&
              read.offset == part.offset);
    CU_ASSERT(envelope_read_file_name(&read.envelope, envelope_file_name(&part.envelope).text));
    CU_ASSERT(envelope_equals(&read.envelope, &part.envelope));
}

TEST(parts_that_differ_in_any_way_have_different_ids) {
    struct part parts[] = {sample_part(), sample_part(), sample_part(), sample_part(), sample_part()};
    parts[1].offset--;
    parts[2].n_bytes--;
    parts[3].digest++;
    parts[4].envelope.sensor[0] = 's';
    struct message_storage storages[COUNT_OF(parts)];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        message_write(&storages[i], "fleet", &parts[i]);
        CU_ASSERT(i == 0 || strcmp(storages[i].id, storages[0].id) != 0);
    }
}

TEST(a_message_with_a_bad_header_or_subject_is_refused) {
    static const char *const numbers[] = {NULL, "", "-1", "+1", " 1", "1g", "99999999999999999999"};
    static const char *const subjects[] = {"",
                                           "pairwatch.fleet.v1.snapshot.",
                                           "pairwatch.fleet.v1.snapshot.a.b",
                                           "pairwatch.fleet.v1.snapshot.a/b",
                                           "pairwatch.fleet.v2.snapshot.a",
                                           "pairwatch.other.v1.snapshot.a",
                                           "pairwatch.fleet.v1.news.a"};
    struct part part = sample_part(), read;
    struct message_storage storage;
    struct error err;
    const struct message good = message_write(&storage, "fleet", &part);
    for (size_t i = 0; i < N_HEADERS * COUNT_OF(numbers); i++) {
        struct message bad = good;
        bad.headers[i % N_HEADERS] = numbers[i / N_HEADERS];
        CU_ASSERT(message_read(&read, "fleet", &bad, &err) == -1);
    }
    for (size_t i = 0; i < COUNT_OF(subjects); i++) {
        struct message bad = good;
        bad.subject = subjects[i];
        CU_ASSERT(message_read(&read, "fleet", &bad, &err) == -1);
    }
}

TEST(a_file_that_is_not_named_as_an_envelope_is_none) {
    static const char *const names[] = {"",
                                        ".",
                                        "notes.txt",
                                        "20260101T000000Z_5m_north_0123456789abcdef.pws",
                                        "1_2_1_0000000000000001_5_north.quiet",
                                        "2_1_1_0000000000000001_5_north.pws",
                                        "01_2_1_0000000000000001_5_north.pws"};
    struct envelope envelope;
    CU_ASSERT(envelope_read_file_name(&envelope, "1_2_1_0000000000000001_5_north.pws"));
    for (size_t i = 0; i < COUNT_OF(names); i++) CU_ASSERT(!envelope_read_file_name(&envelope, names[i]));
}

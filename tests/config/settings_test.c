/* What needs real files. */
#include "config/loader.h"
#include "config/loader/host.h"
#include "config/settings.h"
#include "tests/support/test.h"

#include <ftw.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char folder[64];
static struct error err;

static void make_folder(void) {
    snprintf(folder, sizeof folder, "/tmp/pairwatch-test-XXXXXX");
    CU_ASSERT_PTR_NOT_NULL_FATAL(mkdtemp(folder));
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *position) {
    (void)status, (void)type, (void)position;
    return remove(path);
}

static void remove_folder(void) {
    CU_ASSERT_EQUAL(nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

struct path {
    char text[128];
};

static struct path path_of(const char *name) {
    struct path path;
    snprintf(path.text, sizeof path.text, "%s/%s", folder, name);
    return path;
}

static void write_file(const char *name, const char *text) {
    FILE *file = fopen(path_of(name).text, "w");
    CU_ASSERT(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static unsigned mode_of(const char *name) {
    struct stat status;
    return stat(path_of(name).text, &status) ? 0 : status.st_mode & 0777;
}

/* Loads a command with this configuration, which lies in the test's folder. Returns NULL if that fails. */
static struct settings *load_with(const char *command, const char *configuration) {
    static struct path path;
    static const char *words[5] = {"pairwatch", NULL, "-c", path.text, "operand"};
    path = path_of("pairwatch.conf");
    words[1] = command;
    write_file("pairwatch.conf", configuration);
    struct settings *settings = NULL;
    settings_load(&settings, strcmp(command, "live") ? 5 : 4, (char *const *)words, &silent_notifier, &err);
    return settings;
}

static uint64_t seed_with(const char *command, const char *configuration) {
    struct settings *settings = load_with(command, configuration);
    CU_ASSERT_PTR_NOT_NULL(settings);
    uint64_t seed = settings ? settings->detect.seed : 0;
    settings_free(settings);
    return seed;
}

TEST(the_seed_is_fixed_in_replay_and_random_in_live) {
    make_folder();
    CU_ASSERT_EQUAL(seed_with("replay", "snapshot-dir = kept"), UINT64_C(0x7061697277617463));
    CU_ASSERT_EQUAL(mode_of("kept/.seed"), 0);
    uint64_t first = seed_with("live", "interface = eth0");
    CU_ASSERT_NOT_EQUAL(seed_with("live", "interface = eth0"), first);
    CU_ASSERT_EQUAL(seed_with("live", "interface = eth0\nseed = 0"), 0);
    remove_folder();
}

TEST(a_missing_seed_file_is_created_private_and_then_kept) {
    make_folder();
    CU_ASSERT_PTR_NULL(load_with("merge", "seed-file = seed"));
    uint64_t seed = seed_with("replay", "seed-file = seed");
    CU_ASSERT_EQUAL(mode_of("seed"), 0600);
    CU_ASSERT_EQUAL(seed_with("live", "interface = eth0\nseed-file = seed"), seed);
    CU_ASSERT_NOT_EQUAL(seed_with("replay", "seed-file = other"), seed);
    CU_ASSERT_PTR_NULL(load_with("replay", "seed-file = absent/seed"));
    CU_ASSERT_PTR_NOT_NULL(strstr(err.text, "absent/seed: cannot create"));
    remove_folder();
}

TEST(a_damaged_seed_file_is_refused_and_not_replaced) {
    make_folder();
    write_file("seed", "\xef\xbb\xbf 12345\r\n");
    CU_ASSERT_EQUAL(seed_with("replay", "seed-file = seed"), 12345);
    write_file("seed", "");
    CU_ASSERT_PTR_NULL(load_with("replay", "seed-file = seed"));
    CU_ASSERT_PTR_NOT_NULL(strstr(err.text, "not a seed"));
    remove_folder();
}

TEST(live_keeps_its_seed_with_its_snapshots) {
    make_folder();
    uint64_t seed = seed_with("live", "interface = eth0\nsnapshot-dir = a/b");
    CU_ASSERT(mode_of("a/b") == 0700 && mode_of("a/b/" SNAPSHOT_SEED_NAME) == 0600);
    CU_ASSERT_EQUAL(seed_with("live", "interface = eth0\nsnapshot-dir = a/b"), seed);
    remove_folder();
}

TEST(a_new_snapshot_folder_belongs_to_the_user_who_will_write_there) {
    const struct passwd *user = getpwnam("nobody");
    if (geteuid() != 0 || !user) {
        printf("skipped: needs root and the user nobody ");
        return;
    }
    uid_t owner = user->pw_uid;
    make_folder();
    seed_with("live", "interface = eth0\nsnapshot-dir = kept\nuser = nobody");
    struct stat status;
    CU_ASSERT(stat(path_of("kept").text, &status) == 0 && status.st_uid == owner);
    CU_ASSERT(stat(folder, &status) == 0 && status.st_uid == 0);
    remove_folder();
}

TEST(a_reload_takes_the_new_file_and_keeps_the_seed) {
    make_folder();
    struct settings *first = load_with("live", "interface = eth0\nhot-threshold = 5"), *second = NULL;
    CU_ASSERT_PTR_NOT_NULL_FATAL(first);
    uint64_t seed = first->detect.seed;

    write_file("pairwatch.conf", "interface = eth0\nfilter = tcp and and");
    CU_ASSERT_EQUAL(settings_reload(&second, first, &silent_notifier, &err), -1);
    CU_ASSERT_PTR_NOT_NULL(strstr(err.text, "pairwatch.conf:2: filter"));
    CU_ASSERT_EQUAL(first->detect.hot_threshold, 5);

    write_file("pairwatch.conf", "interface = eth0\nhot-threshold = 6\nseed-file = seed");
    CU_ASSERT_EQUAL_FATAL(settings_reload(&second, first, &silent_notifier, &err), 0);
    settings_free(first);
    CU_ASSERT(second->detect.hot_threshold == 6 && second->detect.seed == seed && mode_of("seed") == 0);

    CU_ASSERT(!unlink(path_of("pairwatch.conf").text) && !mkfifo(path_of("pairwatch.conf").text, 0600));
    CU_ASSERT_EQUAL(settings_reload(&first, second, &silent_notifier, &err), -1);
    CU_ASSERT_PTR_NOT_NULL(strstr(err.text, "a pipe cannot be read again"));
    settings_free(second);
    remove_folder();
}

TEST(the_tightest_quota_above_a_control_group_bounds_its_cores) {
    make_folder();
    CU_ASSERT(!mkdir(path_of("slice").text, 0700) && !mkdir(path_of("slice/service").text, 0700));
    write_file("slice/service/cpu.max", "max 100000\n");
    CU_ASSERT_EQUAL(host_quota_cores(folder, "/slice/service"), SIZE_MAX);
    write_file("cpu.max", "800000 100000\n");
    CU_ASSERT_EQUAL(host_quota_cores(folder, "/"), 8);
    write_file("slice/cpu.max", "250000 100000\n");
    CU_ASSERT_EQUAL(host_quota_cores(folder, "/slice/service"), 3);
    remove_folder();
}

#include "cli/privileges.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/capability.h>

struct capabilities {
    struct __user_cap_header_struct header;
    struct __user_cap_data_struct words[_LINUX_CAPABILITY_U32S_3];
};

/* Narrows this thread's capabilities to those in the mask. None stays inheritable, and so none ambient. */
static int keep_capabilities(uint64_t kept) {
    struct capabilities own = {.header.version = _LINUX_CAPABILITY_VERSION_3};
    if (syscall(SYS_capget, &own.header, own.words) != 0) return -1;
    for (size_t i = 0; i < COUNT_OF(own.words); i++) {
        uint32_t left = own.words[i].permitted & (uint32_t)(kept >> 32 * i);
        own.words[i] = (struct __user_cap_data_struct){.effective = left, .permitted = left};
    }
    return (int)syscall(SYS_capset, &own.header, own.words);
}

static const struct passwd *find_user(const char *user) {
    const struct passwd *entry = getpwnam(user);
    if (entry) return entry;
    char *end;
    unsigned long uid = strtoul(user, &end, 10);
    return end > user && *end == '\0' && uid == (uid_t)uid ? getpwuid((uid_t)uid) : NULL;
}

/* This fails without CAP_SETPCAP, which is harmless: no_new_privs already stops exec from granting any. */
static void empty_bounding_set(void) {
    unsigned long capability = 0;
    while (prctl(PR_CAPBSET_DROP, capability, 0UL, 0UL, 0UL) == 0) capability++;
}

int privileges_prepare(struct account *account, const char *user, struct error *err) {
    const struct passwd *entry = find_user(user);
    if (!entry)
        return error_set(err, "--user %s: no such user; create it with `adduser --system %s`", user, user);
    *account = (struct account){.name = user, .uid = entry->pw_uid, .gid = entry->pw_gid};
    if (account->uid == 0)
        return error_set(err, "--user %s: that is root, who owns the system's files; name an ordinary user",
                         user);
    if (geteuid() != 0 && geteuid() != account->uid)
        return error_set(
            err, "--user %s: only root can become another user; start as root, or leave --user out", user);
    empty_bounding_set();
    if (keep_capabilities(UINT64_MAX) != 0 || prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) != 0)
        return error_set(err, "--user %s: cannot give up privileges: %s; allow capset and prctl", user,
                         strerror(errno));
    return 0;
}

/* The C library changes the ids of every thread, and the kernel then clears the capabilities of each that has
 * not asked to keep them. */
static int switch_user(const struct account *account) {
    if (prctl(PR_SET_KEEPCAPS, 1UL, 0UL, 0UL, 0UL) != 0) return -1;
    if (setgroups(0, NULL) != 0 || setgid(account->gid) != 0 || setuid(account->uid) != 0) return -1;
    return prctl(PR_SET_KEEPCAPS, 0UL, 0UL, 0UL, 0UL);
}

int privileges_drop(const struct account *account, struct error *err) {
    if ((geteuid() != 0 || switch_user(account) == 0) && keep_capabilities(UINT64_C(1) << CAP_NET_RAW) == 0)
        return 0;
    return error_set(err,
                     "--user %s: cannot become that user: %s; "
                     "grant CAP_SETUID and CAP_SETGID, or start as the user and leave --user out",
                     account->name, strerror(errno));
}

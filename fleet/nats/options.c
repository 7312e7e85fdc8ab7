/* From the settings to the library's options. Credentials are handed over apart from the URL, since the
 * library quotes URLs in its errors. */
#include "fleet/nats/internal.h"

#include <ctype.h>
#include <errno.h>

enum { LOGIN_BYTES_MAX = 4096, SEED_LENGTH = 58, PING_INTERVAL_MS = 20000 };

static void decode_percents(char *text) {
    char *to = text;
    for (const char *at = text; *at; at++) {
        if (at[0] == '%' && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2])) {
            *to++ = (char)strtol((char[]){at[1], at[2], '\0'}, NULL, 16);
            at += 2;
        } else {
            *to++ = *at;
        }
    }
    *to = '\0';
}

/* "USER:PASSWORD", or a token. */
static natsStatus set_login(natsOptions *options, char *login, bool is_from_url) {
    char *password = strchr(login, ':');
    if (password) *password++ = '\0';
    if (is_from_url) decode_percents(login);
    if (is_from_url && password) decode_percents(password);
    return password ? natsOptions_SetUserInfo(options, login, password)
                    : natsOptions_SetToken(options, login);
}

/* Also checks a file that the library would only open once it is connecting. */
static int read_first_line(char line[static LOGIN_BYTES_MAX], const char *path, struct error *err) {
    FILE *file = fopen(path, "re");
    if (!file) return error_set(err, "%s: %s; check the path and its permissions", path, strerror(errno));
    bool has_line = fgets(line, LOGIN_BYTES_MAX, file);
    fclose(file);
    if (!has_line) return error_set(err, "%s: there is nothing to read in it; check the path", path);
    line[strcspn(line, "\r\n")] = '\0';
    return 0;
}

/* The first word of a credentials file that starts like a JWT or a user's seed, for the caller to free. The
 * library's own reader takes a carriage return or a trailing blank for part of the word. */
static char *read_credential(const char *path, const char *start) {
    FILE *file = fopen(path, "re");
    char buffer[65536], *word = NULL;
    while (file && !word && fscanf(file, "%65535s", buffer) == 1)
        if (strncmp(buffer, start, strlen(start)) == 0 && strlen(buffer) >= SEED_LENGTH)
            word = strdup(buffer);
    explicit_bzero(buffer, sizeof buffer);
    if (file) fclose(file);
    return word;
}

/* These two are called for each connection, and so follow a file that is renewed. */
static natsStatus get_jwt(char **jwt, char **fault, void *path) {
    *jwt = read_credential(path, "eyJ");
    if (*jwt) return NATS_OK;
    *fault = strdup("the file of --nats-credentials holds no JWT");
    return NATS_NOT_PERMITTED;
}

static natsStatus sign_nonce(char **fault, unsigned char **signature, int *n_bytes, const char *nonce,
                             void *path) {
    char *seed = read_credential(path, "SU");
    natsStatus status = seed ? nats_Sign(seed, nonce, signature, n_bytes) : NATS_ERR;
    if (seed) explicit_bzero(seed, strlen(seed));
    free(seed);
    if (status == NATS_OK) return NATS_OK;
    *fault = strdup("the file of --nats-credentials holds no valid seed of a user");
    return NATS_NOT_PERMITTED;
}

static int set_credentials(natsOptions *options, const struct fleet_settings *fleet,
                           const struct endpoint *server, struct error *err) {
    char login[LOGIN_BYTES_MAX];
    const char *start = strstr(server->secret_url, "://") + 3, *at_sign = strrchr(start, '@');
    natsStatus status = NATS_OK;
    if (at_sign) {
        snprintf(login, sizeof login, "%.*s", (int)(at_sign - start), start);
        status = set_login(options, login, true);
    } else if (fleet->nats_login_path) {
        if (read_first_line(login, fleet->nats_login_path, err)) return -1;
        const char byte_order_mark[] = "\xef\xbb\xbf";
        size_t mark_bytes =
            strncmp(login, byte_order_mark, strlen(byte_order_mark)) ? 0 : strlen(byte_order_mark);
        status = set_login(options, login + mark_bytes, false);
    }
    if (status == NATS_OK && fleet->nats_credentials_path) {
        if (read_first_line(login, fleet->nats_credentials_path, err)) return -1;
        status =
            natsOptions_SetUserCredentialsCallbacks(options, get_jwt, (void *)fleet->nats_credentials_path,
                                                    sign_nonce, (void *)fleet->nats_credentials_path);
    }
    explicit_bzero(login, sizeof login);
    if (status == NATS_OK) return 0;
    return error_set(err, "%s: cannot use the credentials: %s; check them", server->name,
                     natsStatus_GetText(status));
}

static int set_tls(natsOptions *options, const struct fleet_settings *fleet, const struct endpoint *server,
                   struct error *err) {
    if (!broker_uses_tls(fleet, server)) return 0;
    natsStatus status = natsOptions_SetSecure(options, true);
    if (status == NATS_OK) status = natsOptions_SetExpectedHostname(options, server->host);
    if (status != NATS_OK)
        return error_set(err, "%s: cannot use TLS: %s; check how libnats was built", server->name,
                         broker_cause(status));
    if (fleet->nats_ca_path) status = natsOptions_LoadCATrustedCertificates(options, fleet->nats_ca_path);
    if (status != NATS_OK)
        return error_set(err, "--nats-ca: %s; give a PEM file of certificates", broker_cause(status));
    if (fleet->nats_cert_path)
        status = natsOptions_LoadCertificatesChain(options, fleet->nats_cert_path, fleet->nats_key_path);
    if (status != NATS_OK)
        return error_set(err, "--nats-cert, --nats-key: %s; give a certificate and its key as PEM files",
                         broker_cause(status));
    return 0;
}

/* Without a handler the library writes to standard error. What it would say shows in the call that fails. */
static void ignore_error(natsConnection *connection, natsSubscription *subscription, natsStatus status,
                         void *context) {
    (void)connection, (void)subscription, (void)status, (void)context;
}

/* A collector's pongs wait behind the messages that it has asked for, and it never idles, so the watchdog
 * alone judges its connection. */
static bool set_role(natsOptions *options, const char *sensor) {
    if (!sensor)
        return !natsOptions_SetName(options, "pairwatch collect") &&
               !natsOptions_SetPingInterval(options, TRANSFER_TIMEOUT_MS);
    char name[SENSOR_NAME_MAX + sizeof "pairwatch "];
    snprintf(name, sizeof name, "pairwatch %s", sensor);
    return !natsOptions_SetName(options, name) && !natsOptions_SetPingInterval(options, PING_INTERVAL_MS) &&
           !natsOptions_SetCustomInboxPrefix(options, message_inbox(sensor).text);
}

int broker_make_options(natsOptions **out, const struct fleet_settings *fleet, const struct endpoint *server,
                        const char *sensor, struct error *err) {
    if (natsOptions_Create(out) || natsOptions_SetURL(*out, server->name) || !set_role(*out, sensor) ||
        natsOptions_SetAllowReconnect(*out, false) || natsOptions_SetTimeout(*out, CONNECT_TIMEOUT_MS) ||
        natsOptions_SetWriteDeadline(*out, TRANSFER_TIMEOUT_MS) || natsOptions_SetSendAsap(*out, true) ||
        natsOptions_SetErrorHandler(*out, ignore_error, NULL))
        return error_set(err, "%s: %s; check the address", server->name, nats_GetLastError(NULL));
    return set_credentials(*out, fleet, server, err) || set_tls(*out, fleet, server, err) ? -1 : 0;
}

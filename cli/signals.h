/* SIGINT, SIGTERM and SIGHUP as requests that a long-running command takes when it is ready for them. */
#pragma once

enum request { REQUEST_NONE, REQUEST_STOP, REQUEST_RELOAD };

/* Call it before any thread is started: they inherit the mask, and so are never interrupted. */
void signals_hold(void);

/* Waits up to this long for a request. */
enum request signals_wait(int timeout_ms);

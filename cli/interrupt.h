/* SIGINT and SIGTERM in a replay. The first stops the reading, so that what was read is still reported; one
 * that comes over a second later ends the program at once. */
#pragma once

#include <stdbool.h>

void interrupt_catch(void);
bool interrupt_was_caught(void);

/* Ends the program by the signal that was caught, if any: only then does a shell leave its loop or script. */
void interrupt_raise_again(void);

/* Ctrl-C and SIGTERM stop a command's fits, and a second one ends the program at once. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_SIGNALS_H
#define POLYAD_SERVER_COMMANDS_FIT_SIGNALS_H

#include <stdbool.h>

void catch_signals(void);

/* A monitor's `cancelled`. The context is not used. */
bool is_interrupted(void *context);

/* 0, or 128 plus the signal that came. */
int status_after_signals(void);

#endif

/* The service's commands. Each gets its own name as argv[0], and returns the exit status. */
#ifndef POLYAD_SERVER_COMMANDS_COMMANDS_H
#define POLYAD_SERVER_COMMANDS_COMMANDS_H

#include "server/config.h"

enum { EXIT_USAGE = 2 };

int command_serve(int argc, char **argv);
int command_backup(int argc, char **argv);
int command_health(int argc, char **argv);
int command_study(int argc, char **argv);
int command_prepare(int argc, char **argv);
int command_example(int argc, char **argv);

typedef struct command_help {
    const char *text;
    const char *const *flags; /* those to describe, ending with NULL; NULL for all */
} command_help;

/* Reads the settings. False if the command is to exit with `status` instead, having printed its
 * help or an error. */
bool command_configure(int argc, char **argv, const command_help *help, service_config *config,
                       const char **operand, int *status);

/* Prints the problem, clears it, and returns `status`. */
int command_fail(api_problem *problem, int status);

#endif

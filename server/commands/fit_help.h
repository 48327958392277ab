/* The commands' help, written from the tables of flags, reader options, steps and solvers. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_HELP_H
#define POLYAD_SERVER_COMMANDS_FIT_HELP_H

#include "server/commands/fit_flags.h"

/* Prints the command's help, or the options of the solver or the step that is named. */
bool fit_print_help(const fit_arguments *arguments, api_problem *problem);

#endif

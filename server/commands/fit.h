/* `polyad fit`: one decomposition with no server, through the service's own request code. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_H
#define POLYAD_SERVER_COMMANDS_FIT_H

#include "server/commands/fit_input.h"

int command_fit(int argc, char **argv);

/* What another program puts in place of reading the tensor and fitting it in this process. */
typedef struct fit_engine {
    const char *name;
    void *context;
    /* Gives the tensor's shape, summary and metadata, which the engine keeps, but no values. */
    bool (*open)(void *context, const fit_arguments *arguments, stored_tensor *outline,
                 api_problem *problem);
    bool (*check)(void *context, job_request *request, api_problem *problem);
    bool (*fit)(void *context, const job_request *request, const polyad_monitor *monitor,
                polyad_result *result, api_problem *problem);
} fit_engine;

int command_fit_with(const fit_engine *engine, int argc, char **argv);

#endif

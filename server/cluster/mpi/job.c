/* Runs a job of the service. The first process reports on it. */
#include "server/cluster/mpi/modes.h"
#include "server/cluster/mpi/session.h"
#include "server/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static void send_reply(const job_reply *reply) {
    if (world_index() == 0 && !reply_write(stdout, reply))
        world_abort("It cannot report to the service.");
}

static void send_point(void *context, const polyad_point *point) {
    (void)context;
    send_reply(&(job_reply){.kind = REPLY_POINT, .point = *point});
}

static void send_checkpoint(void *context, const polyad_model *best, const polyad_point *point) {
    (void)context;
    send_reply(&(job_reply){.kind = REPLY_CHECKPOINT, .point = *point, .result.model = *best});
}

static bool read_task(const char *folder, char tensor_path[PATH_MAX], task_terms *terms,
                      job_request *request, api_problem *problem) {
    char path[PATH_MAX];
    FILE *file =
        path_join(tensor_path, folder, WIRE_TENSOR_FILE) && path_join(path, folder, WIRE_TASK_FILE)
            ? fopen(path, "rbe")
            : NULL;
    if (!file)
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "Process %zu cannot read the job: %s. Every host must see --cluster-dir "
                           "under the same path.",
                           world_index(), strerror(errno));
    stored_tensor stored;
    const bool ok = stored_open(tensor_path, &stored, problem) &&
                    task_read(file, &stored, terms, request, problem);
    stored_close(&stored);
    fclose(file);
    return ok;
}

int run_job(const char *folder) {
    char tensor_path[PATH_MAX];
    mpi_session session = {.origin.stored_path = tensor_path};
    task_terms terms = {0};
    job_request request = {0};
    job_reply last = {.kind = REPLY_PROBLEM};
    api_problem *problem = &last.problem;
    if (world_agree(read_task(folder, tensor_path, &terms, &request, problem), problem) &&
        session_read(&session, terms.split, problem)) {
        const polyad_monitor monitor = {.progress = send_point,
                                        .checkpoint = send_checkpoint,
                                        .checkpoint_seconds = terms.checkpoint_seconds};
        send_reply(&(job_reply){.kind = REPLY_READY});
        if (session_fit(&session, &terms, &request, world_index() == 0 ? &monitor : NULL,
                        &last.result, problem))
            last.kind = REPLY_RESULT;
    }
    send_reply(&last);
    polyad_result_destroy(&last.result);
    problem_clear(problem);
    request_destroy(&request);
    block_destroy(&session.block);
    return EXIT_SUCCESS;
}

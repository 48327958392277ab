/* The first process runs `polyad fit` as it is, and calls on the others to read and to fit. */
#include "server/cluster/mpi/modes.h"
#include "server/cluster/mpi/session.h"
#include "server/commands/commands.h"
#include "server/commands/fit.h"
#include "server/commands/fit_output.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

static const char HELP[] =
    "Usage: mpirun -np N polyad-mpi FILE --rank R [FLAGS]\n\n"
    "Fits one model with N processes. Each reads only its own block of a .npy or .tns FILE, which\n"
    "all must see. It takes the flags of `polyad fit`, which follow, but for --holdout and\n"
    "--diagnostics. --threads is for each process. SIGUSR1 ends the fit and saves its model.\n\n"
    "  --split HOW    tensor: cut it into blocks. rows: deal out the rows of the factors too (the\n"
    "                 default for a sparse tensor with fewer entries than they have). starts: "
    "give\n"
    "                 each process all of it and some of the starts or particles (the default, if\n"
    "                 there are any and it fits).\n"
    "  --statistics   Print each process's memory, time and traffic to standard error.\n";

typedef enum order { ORDER_READ, ORDER_FIT, ORDER_END } order;

typedef struct mpi_command {
    mpi_session session;
    cluster_plan plan;
    bool wants_statistics;
} mpi_command;

/* Every process calls it, and gets what the first one gave. */
static order pass_order(order given) {
    world_share(0, &given, sizeof given);
    return given;
}

static bool read_tensor(mpi_command *command, const fit_arguments *arguments,
                        api_problem *problem) {
    command->session.origin.arguments = arguments;
    command->plan.processes = world_size();
    command->plan.budget = world_memory() / 5 * 4;
    const int cores = world_cores();
    command->plan.threads = arguments->threads ? arguments->threads : cores;
    return session_read(&command->session, command->plan.split, problem);
}

/* The first process's task, for the caller to free. */
static char *pass_task(char *task, size_t *size) {
    world_share(0, size, sizeof *size);
    task = task ? task : malloc(*size);
    if (!task)
        world_abort("There is not enough memory.");
    world_share(0, task, *size);
    return task;
}

/* ---- The first process ---- */

static bool lead_open(void *context, const fit_arguments *arguments, stored_tensor *outline,
                      api_problem *problem) {
    mpi_command *command = context;
    if (fit_argument(arguments, FLAG_DIAGNOSTICS))
        return problem_set(
            problem, PROBLEM_INVALID, NULL,
            "--diagnostics needs the whole tensor in one process: use `polyad fit`.");
    pass_order(ORDER_READ);
    const bool ok = read_tensor(command, arguments, problem);
    *outline = command->session.outline;
    return ok;
}

static bool lead_check(void *context, job_request *request, api_problem *problem) {
    mpi_command *command = context;
    if (request->processes > 1 && request->processes != world_size())
        return problem_set(problem, PROBLEM_INVALID, "/processes",
                           "The request is for %zu processes, but %zu were started.",
                           request->processes, world_size());
    request->processes = world_size();
    return plan_make(&command->plan, request, &command->session.outline.tensor, problem);
}

static bool lead_fit(void *context, const job_request *request, const polyad_monitor *monitor,
                     polyad_result *result, api_problem *problem) {
    mpi_command *command = context;
    const task_terms terms = {.split = command->plan.split, .threads = command->plan.threads};
    char *task = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&task, &size);
    if (!out || !task_write(out, &terms, request, &request->fit) || fclose(out) != 0)
        world_abort("There is not enough memory.");
    pass_order(ORDER_FIT);
    free(pass_task(task, &size));
    return session_fit(&command->session, &terms, request, monitor, result, problem);
}

static int lead(mpi_command *command, int argc, char **argv) {
    const fit_engine engine = {"polyad-mpi", command, lead_open, lead_check, lead_fit};
    for (int i = 1; i < argc; i++)
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0)
            puts(HELP);
    const int status = command_fit_with(&engine, argc, argv);
    pass_order(ORDER_END);
    return status;
}

/* ---- The others. The first reports every problem that they share. ---- */

static void follow_fit(mpi_command *command, api_problem *problem) {
    size_t size = 0;
    char *task = pass_task(NULL, &size);
    FILE *in = fmemopen(task, size, "rb");
    task_terms terms;
    job_request request;
    polyad_result result = {0};
    if (!in || !task_read(in, &command->session.outline, &terms, &request, problem))
        world_abort(in ? problem->detail : "There is not enough memory.");
    fclose(in);
    free(task);
    /* The first process hears these too, and needs the others to finish the model. */
    signal(SIGINT, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    session_fit(&command->session, &terms, &request, NULL, &result, problem);
    polyad_result_destroy(&result);
    request_destroy(&request);
}

static int follow(mpi_command *command, int argc, char **argv) {
    fit_arguments arguments;
    api_problem problem = {0};
    for (order next; (next = pass_order(ORDER_END)) != ORDER_END;) {
        if (next == ORDER_FIT)
            follow_fit(command, &problem);
        else if (fit_arguments_read(argc, argv, &arguments, &problem))
            read_tensor(command, &arguments, &problem);
        else
            world_abort(problem.detail);
    }
    command->session.origin.arguments = NULL;
    problem_clear(&problem);
    return EXIT_SUCCESS;
}

/* ---- Both ---- */

static cluster_split split_named(const char *name) {
    static const char *const NAMES[] = {
        [SPLIT_TENSOR] = "tensor", [SPLIT_STARTS] = "starts", [SPLIT_ROWS] = "rows"};
    for (cluster_split split = SPLIT_TENSOR; split <= SPLIT_ROWS; split++)
        if (strcmp(name, NAMES[split]) == 0)
            return split;
    return SPLIT_AUTOMATIC;
}

/* Takes this program's own flags out of the arguments. False if --split has no proper value. */
static bool take_flags(mpi_command *command, int *argc, char **argv) {
    int kept = 1;
    for (int i = 1; i < *argc; i++) {
        if (strcmp(argv[i], "--statistics") == 0) {
            command->wants_statistics = true;
        } else if (strcmp(argv[i], "--split") == 0 || strncmp(argv[i], "--split=", 8) == 0) {
            const char *value = argv[i][7] ? argv[i] + 8 : i + 1 < *argc ? argv[++i] : "";
            command->plan.split = split_named(value);
            if (command->plan.split == SPLIT_AUTOMATIC)
                return false;
        } else {
            argv[kept++] = argv[i];
        }
    }
    *argc = kept;
    return true;
}

static void print_statistics(const mpi_session *session) {
    const polyad_tensor *block = &session->block.tensor;
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    fprintf(stderr,
            "{\"process\": %zu, \"values\": %zu, \"peak_bytes\": %ld, \"exchanges\": %ju, "
            "\"exchanged_bytes\": %ju, \"exchange_seconds\": %.6f, \"processor_seconds\": %.6f}\n",
            world_index(),
            block->layout == POLYAD_DENSE ? polyad_cell_count(block->order, block->shape)
                                          : block->entries,
            1024 * usage.ru_maxrss, (uintmax_t)session->traffic.calls,
            (uintmax_t)session->traffic.bytes, session->traffic.seconds, session->traffic.computed);
}

int run_command_line(int argc, char **argv) {
    mpi_command command = {0};
    if (!take_flags(&command, &argc, argv)) {
        if (world_index() == 0)
            fit_print_message("polyad-mpi: ", "--split takes tensor, rows or starts.");
        return world_index() == 0 ? EXIT_USAGE : EXIT_SUCCESS;
    }
    const int status = (world_index() == 0 ? lead : follow)(&command, argc, argv);
    if (command.wants_statistics)
        print_statistics(&command.session);
    block_destroy(&command.session.block);
    return status;
}

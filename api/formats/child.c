/* Reads a container in a child process with limits on memory and time, so that a file which
 * crashes or hangs a library costs only that process. The child does the whole import: it gets the
 * input, the mask and the output as descriptors, and trades JSON through a fourth. */
#include "api/formats/child.h"

#include "api/json.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MESSAGE, INPUT, OUTPUT, MASK, DESCRIPTORS, FIRST_DESCRIPTOR = 3 };
enum { WATCH_MILLISECONDS = 50, BLIND_MILLISECONDS = 5, NICENESS = 5 };

/* Where memory is reserved, a child starts with little and is run again if it asks for more. Its
 * program and its spools take CHILD_MEMORY beside that. */
enum { CHILD_MEMORY = 16 << 20, LEAST_ALLOWANCE = 8 << 20, FIRST_ALLOWANCE = 32 << 20 };

/* Address space for the libraries' own needs, beyond the limit on what a reader holds. */
#define LIBRARY_MEMORY (UINT64_C(256) << 20)

/* Replaces the message file's contents. Takes over `message`. */
static bool send_message(int fd, json_t *message) {
    const bool ok = message && ftruncate(fd, 0) == 0 && lseek(fd, 0, SEEK_SET) == 0 &&
                    json_dumpfd(message, fd, JSON_COMPACT) == 0;
    json_decref(message);
    return ok;
}

static json_t *receive_message(int fd) {
    return lseek(fd, 0, SEEK_SET) == 0 ? json_loadfd(fd, 0, NULL) : NULL;
}

static uint64_t number_in(const json_t *object, const char *name) {
    return (uint64_t)json_integer_value(json_object_get(object, name));
}

static span whole_file(int fd) {
    struct stat status;
    return (span){.fd = fd, .size = fstat(fd, &status) == 0 ? (uint64_t)status.st_size : 0};
}

/* ---- The child ---- */

static void limit_self(const import_limits *limits) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    signal(SIGXFSZ, SIG_IGN);
    alarm(limits->max_seconds);
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + NICENESS);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    char pages[64] = "";
    FILE *usage = fopen("/proc/self/statm", "re");
    if (usage && fgets(pages, sizeof pages, usage) && limits->max_memory < UINT64_MAX / 2) {
        const rlim_t mapped = strtoull(pages, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE);
        const rlim_t most = mapped + limits->max_memory + LIBRARY_MEMORY;
        setrlimit(RLIMIT_AS, &(struct rlimit){most, most});
    }
    if (usage)
        fclose(usage);
}

static void start_importer(importer *in, const reader_table *readers, json_t *task,
                           api_problem *problem) {
    import_request request = {.limits = {.max_bytes = number_in(task, "max_bytes"),
                                         .max_memory = number_in(task, "max_memory"),
                                         .max_seconds = (unsigned)number_in(task, "max_seconds"),
                                         .max_nesting = (unsigned)number_in(task, "max_nesting")}};
    for (size_t option = 0; option < READ_OPTION_COUNT; option++)
        request.options.text[option] =
            json_string_value(json_array_get(json_object_get(task, "options"), option));
    const char *folder = getenv("TMPDIR");
    importer_start(in, readers, &request, folder ? folder : "/tmp", problem);
    in->is_child = true;
    in->output.fd = FIRST_DESCRIPTOR + OUTPUT;
    reader_set(in, "warnings", json_incref(json_object_get(task, "warnings")));
    const json_t *mask = json_object_get(task, "mask");
    for (size_t mode = 0; mode < json_array_size(mask) && mode < POLYAD_MAX_ORDER; mode++)
        in->mask.shape[in->mask.order++] = (size_t)json_integer_value(json_array_get(mask, mode));
    in->mask.modes = json_object_get(task, "mask_modes");
    in->mask.cells = whole_file(FIRST_DESCRIPTOR + MASK);
}

int child_main(const reader_table *readers) {
    json_t *task = receive_message(FIRST_DESCRIPTOR + MESSAGE);
    if (!task) {
        fputs("polyad: " IMPORT_CHILD_COMMAND " is run only by polyad itself.\n", stderr);
        return 2;
    }
    importer in;
    api_problem problem = {0};
    start_importer(&in, readers, task, &problem);
    limit_self(&in.limits);
    const bool ok = readers->read_file(&in, whole_file(FIRST_DESCRIPTOR + INPUT)) &&
                    spool_to_file(&in.output, &problem);
    importer_destroy(&in);
    const bool sent =
        send_message(FIRST_DESCRIPTOR + MESSAGE,
                     json_pack("{s:b, s:I, s:i, s:s, s:s, s:O*}", "ok", ok, "wanted",
                               (json_int_t)in.memory_wanted, "status", problem.status, "pointer",
                               problem.pointer, "detail", problem.detail, "extra", problem.extra));
    problem_clear(&problem);
    json_decref(task);
    return sent ? 0 : 1;
}

/* ---- The parent ---- */

static json_t *task_for(const importer *in, uint64_t allowance) {
    json_t *options = json_array();
    for (size_t option = 0; option < READ_OPTION_COUNT; option++) {
        const char *text = in->options.text[option];
        options = json_appended(options, text ? json_text(text) : json_null());
    }
    return json_pack("{s:o, s:O?, s:o, s:O, s:I, s:I, s:I, s:I}", "options", options, "mask_modes",
                     in->mask.modes, "mask", shape_as_json(in->mask.order, in->mask.shape),
                     "warnings", json_object_get(in->metadata, "warnings"), "max_bytes",
                     (json_int_t)in->limits.max_bytes, "max_memory", (json_int_t)allowance,
                     "max_seconds", (json_int_t)in->limits.max_seconds, "max_nesting",
                     (json_int_t)in->limits.max_nesting);
}

/* Only what loading and checking the program needs: the parent's may hold a token. */
static char **child_environment(importer *in) {
    static char one_thread[] = "OPENBLAS_NUM_THREADS=1", no_locks[] = "HDF5_USE_FILE_LOCKING=FALSE";
    size_t count = 0;
    while (environ[count])
        count++;
    char **kept = reader_allocate(in, count + 4, sizeof *kept);
    const size_t size = sizeof "TMPDIR=" + strlen(in->folder);
    char *folder = kept ? reader_allocate(in, size, 1) : NULL;
    if (!folder)
        return NULL;
    snprintf(folder, size, "TMPDIR=%s", in->folder);
    char **next = kept;
    *next++ = folder;
    *next++ = one_thread;
    *next++ = no_locks;
    for (char **entry = environ; *entry; entry++)
        if (strncmp(*entry, "LD_LIBRARY_PATH=", 16) == 0 || strstr(*entry, "SAN_OPTIONS="))
            *next++ = *entry;
    return kept;
}

/* Returns an error number. */
static int spawn(const char *path, const int *descriptors, char **environment, pid_t *child) {
    static char program[] = "polyad", command[] = IMPORT_CHILD_COMMAND;
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    posix_spawn_file_actions_init(&actions);
    posix_spawnattr_init(&attributes);
    /* Each goes by way of a number above all of them, as its place may be another's. */
    int spare = FIRST_DESCRIPTOR + DESCRIPTORS, moved[DESCRIPTORS], error = 0;
    for (int i = 0; i < DESCRIPTORS; i++) {
        moved[i] = fcntl(descriptors[i], F_DUPFD_CLOEXEC, spare);
        if (!error)
            error = moved[i] < 0 ? errno
                                 : posix_spawn_file_actions_adddup2(&actions, moved[i],
                                                                    FIRST_DESCRIPTOR + i);
    }
    sigset_t none, every;
    sigemptyset(&none);
    sigfillset(&every);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &every);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    error = error ? error : posix_spawn_file_actions_addclosefrom_np(&actions, spare);
    error = error ? error
                  : posix_spawn(child, path ? path : "/proc/self/exe", &actions, &attributes,
                                (char *[]){program, command, NULL}, environment);
    for (int i = 0; i < DESCRIPTORS; i++)
        if (moved[i] >= 0)
            close(moved[i]);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static bool explain_death(importer *in, int status) {
    const int signal_number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    if (signal_number == SIGALRM)
        return problem_set(in->problem, PROBLEM_TOO_LARGE, NULL,
                           "Reading the file took longer than the limit of %u seconds.",
                           in->limits.max_seconds);
    if (signal_number == SIGKILL || signal_number == SIGTERM || signal_number == SIGINT)
        return problem_set(in->problem, PROBLEM_UNAVAILABLE, NULL,
                           "The process that read the file was stopped, perhaps for lack of "
                           "memory. Try again.");
    return reader_malformed(in,
                            "The file's reader failed on it: it is damaged, or takes more memory "
                            "than the limit of %" PRIu64 " bytes.",
                            in->limits.max_memory);
}

static bool take_reply(importer *in, int message, int status) {
    json_t *reply = receive_message(message), *extra = NULL;
    const char *pointer = NULL, *detail = NULL;
    int ok = 0, code = 0;
    if (json_unpack(reply, "{s:b, s:i, s:s, s:s, s?O}", "ok", &ok, "status", &code, "pointer",
                    &pointer, "detail", &detail, "extra", &extra) != 0) {
        ok = explain_death(in, status);
    } else if (!ok) {
        problem_clear(in->problem);
        problem_set(in->problem, code, pointer, "%s", detail);
        in->problem->extra = json_incref(extra);
    }
    in->memory_wanted = ok ? 0 : number_in(reply, "wanted");
    json_decref(extra);
    json_decref(reply);
    in->output.size = whole_file(in->output.fd).size;
    return ok;
}

static bool has_ended(pid_t child) {
    siginfo_t ended = {0};
    return waitid(P_PID, (id_t)child, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || ended.si_pid;
}

/* Returns when the child has ended, or false as soon as the import is cancelled. Where the kernel
 * gives no descriptor for a process, the poll is a plain pause. */
static bool watch(importer *in, pid_t child) {
    if (!in->is_cancelled)
        return true;
    struct pollfd end = {.fd = (int)syscall(SYS_pidfd_open, child, 0), .events = POLLIN};
    bool wanted = true;
    while (!has_ended(child) && (wanted = reader_goes_on(in)))
        poll(&end, 1, end.fd < 0 ? BLIND_MILLISECONDS : WATCH_MILLISECONDS);
    if (end.fd >= 0)
        close(end.fd);
    return wanted;
}

static bool run_child(importer *in, const int *descriptors, uint64_t allowance) {
    char **environment = child_environment(in);
    if (!environment)
        return false;
    if (!send_message(descriptors[MESSAGE], task_for(in, allowance)))
        return problem_no_memory(in->problem);
    pid_t child = 0;
    errno = spawn(in->program, descriptors, environment, &child);
    if (errno)
        return problem_from_errno(in->problem, errno, "start the file's reader");
    const bool wanted = watch(in, child);
    if (!wanted)
        kill(child, SIGKILL);
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return wanted && take_reply(in, descriptors[MESSAGE], status);
}

static uint64_t least(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static bool run_within_memory(importer *in, const int *descriptors, uint64_t file_size) {
    const uint64_t limit = in->limits.max_memory;
    uint64_t allowance =
        in->meter.reserve ? least(LEAST_ALLOWANCE + 2 * file_size, FIRST_ALLOWANCE) : limit;
    for (;;) {
        allowance = least(allowance, limit);
        in->memory_wanted = 0;
        if (!meter_take(&in->meter, CHILD_MEMORY + allowance, in->problem))
            return false;
        const bool ok = run_child(in, descriptors, allowance);
        meter_give_back(&in->meter, CHILD_MEMORY + allowance);
        if (ok || !in->memory_wanted || allowance == limit)
            return ok;
        if (in->memory_wanted > limit)
            return reader_charge(in, in->memory_wanted);
        problem_clear(in->problem);
        if (ftruncate(in->output.fd, 0) != 0)
            return problem_from_errno(in->problem, errno, "write a file");
        allowance = in->memory_wanted + in->memory_wanted / 2 + LEAST_ALLOWANCE;
    }
}

bool read_in_child(importer *in, span file) {
    int descriptors[DESCRIPTORS] = {0};
    if (!reader_descriptor(in, file, &descriptors[INPUT]) ||
        !spool_to_file(&in->output, in->problem))
        return false;
    descriptors[OUTPUT] = in->output.fd;
    descriptors[MASK] = descriptors[INPUT];
    if (in->mask.order && !reader_descriptor(in, in->mask.cells, &descriptors[MASK]))
        return false;
    descriptors[MESSAGE] = memfd_create("polyad-message", MFD_CLOEXEC);
    if (descriptors[MESSAGE] < 0)
        return problem_from_errno(in->problem, errno, "start the file's reader");
    const bool ok = run_within_memory(in, descriptors, file.size);
    close(descriptors[MESSAGE]);
    return ok;
}

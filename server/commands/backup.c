/* polyad backup: a snapshot of the database, and the tensor files that it names.
 *
 * A shared lock on the folder of tensors keeps the service from removing files meanwhile. The
 * database gets its name last, so an interrupted copy cannot be taken for a whole one. */
#include "server/commands/commands.h"
#include "server/files.h"
#include "server/store/migrate.h"
#include "server/store/store.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/sendfile.h>
#include <unistd.h>

#define DRAFT STORE_DATABASE ".incomplete"

static const command_help HELP = {
    "Usage: polyad backup [--data DIR] DESTINATION\n\nCopies the data directory, as it is at one "
    "moment, into a new or empty folder. The service\nmay be running. To restore, serve the "
    "copy.\n",
    (const char *const[]){"data", NULL}};

typedef struct backup_run {
    const char *source, *destination;
    api_problem *problem;
    size_t files;
} backup_run;

static bool cannot(const backup_run *backup, const char *action, const char *path) {
    return problem_set(backup->problem, PROBLEM_INTERNAL, NULL, "Cannot %s %s: %s.", action, path,
                       strerror(errno));
}

static bool database_failed(const backup_run *backup, sqlite3 *handle) {
    return problem_set(backup->problem, PROBLEM_INTERNAL, NULL, "Cannot copy the database: %s.",
                       sqlite3_errmsg(handle));
}

static bool make_destination(const backup_run *backup) {
    char path[PATH_MAX];
    DIR *folder = folder_make(backup->destination) ? opendir(backup->destination) : NULL;
    if (!folder)
        return cannot(backup, "make the folder", backup->destination);
    size_t entries = 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        entries += strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0 &&
                   strcmp(entry->d_name, "lost+found") != 0;
    closedir(folder);
    if (entries > 0)
        return problem_set(backup->problem, PROBLEM_CONFLICT, NULL,
                           "%s is not empty. Name a new folder, so that nothing is overwritten.",
                           backup->destination);
    return (path_join(path, backup->destination, STORE_TENSORS) && folder_make(path)) ||
           cannot(backup, "make a folder in", backup->destination);
}

/* `name` is relative to both directories. */
static bool copy_file(backup_run *backup, const char *name) {
    char from[PATH_MAX], to[PATH_MAX];
    if (!path_join(from, backup->source, name) || !path_join(to, backup->destination, name))
        return cannot(backup, "copy", name);
    const int in = open(from, O_RDONLY | O_CLOEXEC);
    const int out = in >= 0 ? open(to, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600) : -1;
    ssize_t copied = -1;
    while (out >= 0 && (copied = sendfile(out, in, NULL, 1 << 30)) > 0) {
    }
    const bool ok = (copied == 0 && fsync(out) == 0) || cannot(backup, "copy", from);
    if (out >= 0)
        close(out);
    if (in >= 0)
        close(in);
    return ok;
}

/* Jobs that were running did not crash the copy, so there they are simply queued. */
static bool copy_database(const backup_run *backup, sqlite3 *source, sqlite3 *copy) {
    sqlite3_backup *pages = sqlite3_backup_init(copy, "main", source, "main");
    const int code = pages ? sqlite3_backup_step(pages, -1) : SQLITE_ERROR;
    return (sqlite3_backup_finish(pages) == SQLITE_OK && code == SQLITE_DONE &&
            sqlite3_exec(copy,
                         "PRAGMA journal_mode = DELETE; UPDATE jobs SET status = 'queued'"
                         " WHERE status = 'running' AND NOT cancel_requested",
                         NULL, NULL, NULL) == SQLITE_OK) ||
           database_failed(backup, copy);
}

static bool copy_tensors(backup_run *backup, sqlite3 *copy) {
    sqlite3_stmt *rows = NULL;
    int code = sqlite3_prepare_v2(
        copy, "SELECT '" STORE_TENSORS "/' || id FROM tensors WHERE in_file", -1, &rows, NULL);
    bool ok = true;
    while (ok && rows && (code = sqlite3_step(rows)) == SQLITE_ROW) {
        ok = copy_file(backup, sql_column_text(rows, 0));
        backup->files++;
    }
    ok = ok && (code == SQLITE_DONE || database_failed(backup, copy));
    sqlite3_finalize(rows);
    return ok;
}

static bool copy_contents(backup_run *backup, const char *database, const char *draft) {
    sqlite3 *source = NULL, *copy = NULL;
    int version;
    const bool ok =
        ((sqlite3_open_v2(database, &source, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
          sqlite3_busy_timeout(source, 10000) == SQLITE_OK) ||
         database_failed(backup, source)) &&
        migrations_check(source, &version, backup->problem) && make_destination(backup) &&
        (sqlite3_open(draft, &copy) == SQLITE_OK || database_failed(backup, copy)) &&
        copy_database(backup, source, copy) && copy_tensors(backup, copy);
    sqlite3_close(copy);
    sqlite3_close(source);
    return ok;
}

static bool seal(backup_run *backup, const char *draft) {
    char path[PATH_MAX];
    if (path_join(path, backup->source, STORE_TOKEN) && access(path, F_OK) == 0 &&
        !copy_file(backup, STORE_TOKEN))
        return false;
    return (path_join(path, backup->destination, STORE_TENSORS) && path_sync(path) &&
            path_join(path, backup->destination, STORE_DATABASE) && rename(draft, path) == 0 &&
            path_sync(backup->destination)) ||
           cannot(backup, "finish the copy in", backup->destination);
}

static bool back_up(backup_run *backup) {
    char database[PATH_MAX], tensors[PATH_MAX], draft[PATH_MAX];
    if (!path_join(database, backup->source, STORE_DATABASE) ||
        !path_join(tensors, backup->source, STORE_TENSORS) || access(database, R_OK) != 0)
        return problem_set(backup->problem, PROBLEM_NOT_FOUND, NULL,
                           "Cannot read a data directory at %s: %s. Name it with --data.",
                           backup->source, strerror(errno));
    if (!path_join(draft, backup->destination, DRAFT))
        return cannot(backup, "make the folder", backup->destination);
    const int folder = open(tensors, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const bool ok =
        ((folder >= 0 && flock(folder, LOCK_SH) == 0) || cannot(backup, "lock", tensors)) &&
        copy_contents(backup, database, draft) && seal(backup, draft);
    if (folder >= 0)
        close(folder);
    return ok;
}

int command_backup(int argc, char **argv) {
    service_config config;
    api_problem problem = {0};
    backup_run backup = {.problem = &problem};
    int status;
    if (!command_configure(argc, argv, &HELP, &config, &backup.destination, &status))
        return status;
    if (!backup.destination || !*backup.destination) {
        problem_set(&problem, PROBLEM_INVALID, NULL,
                    "Name the folder to copy to: polyad backup [--data DIR] DESTINATION");
        return command_fail(&problem, EXIT_USAGE);
    }
    signal(SIGXFSZ, SIG_IGN);
    backup.source = config.data;
    if (!back_up(&backup))
        return command_fail(&problem, EXIT_FAILURE);
    printf("Copied the database and %zu tensor file%s to %s.\n", backup.files,
           backup.files == 1 ? "" : "s", backup.destination);
    return EXIT_SUCCESS;
}

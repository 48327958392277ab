#include "server/store/store.h"

#include "server/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* Deleting writes to the database before it frees anything. This file is given up to make room
 * for that, and for the 4 MB that the write-ahead log may still have to add to the database. */
#define RESERVE "reserve"
enum {
    RESERVE_BYTES = 5 << 20,
    NEARLY_FULL_BYTES = 256 << 10,
    PAGES_WORTH_COMPACTING = 64,
    LOCK_TRIES = 50
};

static void path_within(const data_store *store, const char *name, char path[PATH_MAX]) {
    snprintf(path, PATH_MAX, "%s/%.120s", store->path, name);
}

void store_tensor_path(const data_store *store, const char *id, char path[PATH_MAX]) {
    snprintf(path, PATH_MAX, "%s/" STORE_TENSORS "/%.*s", store->path, ID_SIZE, id);
}

uint64_t store_free_bytes(const data_store *store) {
    struct statvfs disk;
    return fstatvfs(store->folder, &disk) == 0 ? (uint64_t)disk.f_bavail * disk.f_frsize : 0;
}

int store_temporary_file(const data_store *store, api_problem *problem) {
    int file = openat(store->folder, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (file < 0 && (errno == EOPNOTSUPP || errno == EISDIR)) {
        char path[PATH_MAX];
        store_tensor_path(store, "temporary_XXXXXX", path);
        file = mkostemp(path, O_CLOEXEC);
        if (file >= 0)
            unlink(path);
    }
    if (file < 0)
        problem_from_errno(problem, errno, "make a temporary file");
    return file;
}

/* ---- Removing ---- */

/* A backup holds a shared lock on the folder from before its snapshot until it has every file. */
static void remove_doomed_files(data_store *store) {
    pthread_mutex_lock(&store->mutex);
    json_t *names = NULL;
    if (json_array_size(store->doomed) > 0 && flock(store->folder, LOCK_EX | LOCK_NB) == 0) {
        flock(store->folder, LOCK_UN);
        names = json_copy(store->doomed);
        json_array_clear(store->doomed);
    }
    pthread_mutex_unlock(&store->mutex);
    for (size_t i = 0; i < json_array_size(names); i++)
        unlinkat(store->folder, json_string_value(json_array_get(names, i)), 0);
    json_decref(names);
}

/* Takes back as much as there is room for. Left free, it would go to the next uploads, and nothing
 * could be deleted after them. */
static void keep_reserve(const data_store *store) {
    char path[PATH_MAX];
    struct stat status;
    path_within(store, RESERVE, path);
    const uint64_t held = stat(path, &status) == 0 ? (uint64_t)status.st_size : 0;
    const uint64_t room = held < RESERVE_BYTES ? store_free_bytes(store) : 0;
    const int file = room ? open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600) : -1;
    if (file < 0)
        return;
    posix_fallocate(file, 0, (off_t)(held + room < RESERVE_BYTES ? held + room : RESERVE_BYTES));
    close(file);
}

static void give_up_reserve(const data_store *store) {
    char path[PATH_MAX];
    path_within(store, RESERVE, path);
    unlink(path);
}

void store_tidy(data_store *store) {
    remove_doomed_files(store);
    pthread_mutex_lock(&store->reserve_mutex);
    keep_reserve(store);
    pthread_mutex_unlock(&store->reserve_mutex);
}

static int64_t free_pages(sql_transaction *transaction) {
    sqlite3_stmt *row = sql_row(transaction, "PRAGMA freelist_count", NULL);
    return row ? sqlite3_column_int64(row, 0) : 0;
}

static bool try_removal(data_store *store, bool (*remove)(store_removal *, void *), void *context,
                        bool is_full, api_problem *problem) {
    store_removal removal = {transaction_begin(store->database, TRANSACTION_DURABLE, problem),
                             json_array()};
    bool ok = remove(&removal, context);
    const int64_t freed = free_pages(&removal.transaction);
    ok = transaction_end(&removal.transaction, ok);
    if (ok) {
        pthread_mutex_lock(&store->mutex);
        json_array_extend(store->doomed, removal.files);
        pthread_mutex_unlock(&store->mutex);
        remove_doomed_files(store);
        if (is_full || freed >= PAGES_WORTH_COMPACTING || store_free_bytes(store) < RESERVE_BYTES)
            database_compact(store->database);
    }
    json_decref(removal.files);
    return ok;
}

bool store_remove(data_store *store, bool (*remove)(store_removal *removal, void *context),
                  void *context, api_problem *problem) {
    if (try_removal(store, remove, context, false, problem))
        return true;
    if (problem->status != PROBLEM_DISK_FULL)
        return false;
    problem_clear(problem);
    pthread_mutex_lock(&store->reserve_mutex);
    give_up_reserve(store);
    const bool ok = try_removal(store, remove, context, true, problem);
    keep_reserve(store);
    pthread_mutex_unlock(&store->reserve_mutex);
    return ok;
}

/* ---- Opening ---- */

static bool cannot_use(const char *path, api_problem *problem) {
    return problem_set(problem, PROBLEM_INTERNAL, NULL,
                       "Cannot use %s as the data directory: %s. Name another with --data.", path,
                       strerror(errno));
}

/* A process that was just killed may hold the lock for a moment longer. */
static bool take_lock(data_store *store, api_problem *problem) {
    char path[PATH_MAX];
    path_within(store, "lock", path);
    store->lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (store->lock < 0)
        return cannot_use(store->path, problem);
    for (int tries = 0; tries < LOCK_TRIES; tries++) {
        if (flock(store->lock, LOCK_EX | LOCK_NB) == 0)
            return true;
        if (errno != EWOULDBLOCK)
            return cannot_use(store->path, problem);
        usleep(10000);
    }
    return problem_set(problem, PROBLEM_CONFLICT, NULL,
                       "The data directory %s is in use by another polyad. Stop that one, or name "
                       "another directory with --data.",
                       store->path);
}

static bool open_folders(data_store *store, const char *given, api_problem *problem) {
    char path[PATH_MAX];
    if (!folder_make(given) || !realpath(given, path))
        return cannot_use(given, problem);
    errno = ENAMETOOLONG;
    if (strlen(path) >= sizeof store->path)
        return cannot_use(given, problem);
    memcpy(store->path, path, sizeof store->path);
    if (!take_lock(store, problem))
        return false;
    path_within(store, STORE_TENSORS, path);
    if (folder_make(path))
        store->folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return store->folder >= 0 || cannot_use(given, problem);
}

static json_t *file_names(const data_store *store) {
    char path[PATH_MAX];
    path_within(store, STORE_TENSORS, path);
    DIR *folder = opendir(path);
    if (!folder)
        return NULL;
    json_t *names = json_array();
    for (const struct dirent *entry; (entry = readdir(folder));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            json_array_append_new(names, json_string(entry->d_name));
    closedir(folder);
    return names;
}

static bool doom_orphans(data_store *store, const json_t *names, api_problem *problem) {
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_READ, problem);
    for (size_t i = 0; i < json_array_size(names); i++) {
        json_t *name = json_array_get(names, i);
        if (!sql_row(&transaction, "SELECT 1 FROM tensors WHERE id = ? AND in_file",
                     SQL_VALUES(sql_text(json_string_value(name)))))
            json_array_append(store->doomed, name);
    }
    return transaction_end(&transaction, true);
}

static bool open_database(data_store *store, api_problem *problem) {
    char path[PATH_MAX];
    struct stat file;
    path_within(store, STORE_DATABASE, path);
    store->is_new = stat(path, &file) != 0 || file.st_size == 0;
    if (store_free_bytes(store) < NEARLY_FULL_BYTES)
        give_up_reserve(store); /* opening the database takes some room too */
    json_t *names = file_names(store);
    if (store->is_new && json_array_size(names) > 0)
        problem_set(problem, PROBLEM_INTERNAL, NULL,
                    "%s has files in " STORE_TENSORS "/ but no " STORE_DATABASE
                    ". Restore that from a backup, or name an empty directory with --data.",
                    store->path);
    else
        store->database = database_open(path, problem);
    const bool ok = store->database && doom_orphans(store, names, problem) &&
                    (!store->is_new || path_sync(store->path) || cannot_use(store->path, problem));
    json_decref(names);
    return ok;
}

data_store *store_open(const char *path, api_problem *problem) {
    data_store *store = calloc(1, sizeof *store);
    if (!store) {
        problem_no_memory(problem);
        return NULL;
    }
    store->lock = store->folder = -1;
    store->doomed = json_array();
    pthread_mutex_init(&store->mutex, NULL);
    pthread_mutex_init(&store->reserve_mutex, NULL);
    pthread_cond_init(&store->needs_sweeping, NULL);
    if (open_folders(store, path, problem) && open_database(store, problem)) {
        store_tidy(store);
        return store;
    }
    store_close(store);
    return NULL;
}

void store_close(data_store *store) {
    if (!store)
        return;
    database_close(store->database);
    if (store->folder >= 0)
        close(store->folder);
    if (store->lock >= 0)
        close(store->lock);
    json_decref(store->doomed);
    free(store);
}

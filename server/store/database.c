#include "server/store/database.h"

#include "api/json.h"
#include "server/memory/claim.h"
#include "server/store/migrate.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum { READERS = 8, MAX_STATEMENTS = 128, WORTH_CLAIMING = 16 << 10 };

typedef struct sql_connection {
    sqlite3 *handle;
    bool is_lazy, is_bulk;
    size_t statement_count;
    struct {
        const char *sql;
        sqlite3_stmt *statement;
    } statements[MAX_STATEMENTS];
} sql_connection;

struct sql_database {
    pthread_mutex_t write_mutex, read_mutex;
    pthread_cond_t reader_freed, bulk_reader_freed;
    sql_connection writer, readers[READERS];
    sql_connection *idle[READERS];
    size_t idle_count, bulk_count;
};

/* ---- Connections ---- */

static bool connection_open(sql_connection *connection, const char *path, int flags) {
    return sqlite3_open_v2(path, &connection->handle, flags | SQLITE_OPEN_NOMUTEX, NULL) ==
               SQLITE_OK &&
           sqlite3_busy_timeout(connection->handle, 10000) == SQLITE_OK;
}

static bool connection_run(const sql_connection *connection, const char *sql) {
    return sqlite3_exec(connection->handle, sql, NULL, NULL, NULL) == SQLITE_OK;
}

static void connection_close(sql_connection *connection) {
    for (size_t i = 0; i < connection->statement_count; i++)
        sqlite3_finalize(connection->statements[i].statement);
    sqlite3_close(connection->handle);
}

static bool open_failed(const sql_connection *connection, api_problem *problem) {
    return problem_set(problem, PROBLEM_INTERNAL, NULL, "Could not open the database: %s.",
                       sqlite3_errmsg(connection->handle));
}

static bool writer_open(sql_connection *writer, const char *path, api_problem *problem) {
    int version = 0;
    if (!connection_open(writer, path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE))
        return open_failed(writer, problem);
    if (!migrations_check(writer->handle, &version, problem))
        return false;
    /* A commit writes a page for each table and index that it touches, so small ones sync sooner.
     */
    if ((version == 0 &&
         !connection_run(writer, "PRAGMA page_size = 2048; PRAGMA auto_vacuum = FULL")) ||
        !connection_run(writer, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                                "PRAGMA journal_size_limit = 8388608; PRAGMA foreign_keys = ON;"
                                "PRAGMA secure_delete = FAST; PRAGMA temp_store = MEMORY"))
        return open_failed(writer, problem);
    return migrations_apply(writer->handle, version, problem);
}

sql_database *database_open(const char *path, api_problem *problem) {
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0); /* it takes a global lock for every allocation */
    sql_database *database = calloc(1, sizeof *database);
    if (!database) {
        problem_no_memory(problem);
        return NULL;
    }
    pthread_mutex_init(&database->write_mutex, NULL);
    pthread_mutex_init(&database->read_mutex, NULL);
    pthread_cond_init(&database->reader_freed, NULL);
    pthread_cond_init(&database->bulk_reader_freed, NULL);
    bool ok = writer_open(&database->writer, path, problem);
    for (size_t i = 0; ok && i < READERS; i++) {
        sql_connection *reader = &database->readers[i];
        /* The query opens its files now, so that the number of descriptors stays the same. */
        ok = (connection_open(reader, path, SQLITE_OPEN_READONLY) &&
              connection_run(reader, "PRAGMA cache_size = -512; PRAGMA temp_store = MEMORY;"
                                     "SELECT count(*) FROM sqlite_schema")) ||
             open_failed(reader, problem);
        database->idle[database->idle_count++] = reader;
    }
    if (ok)
        return database;
    database_close(database);
    return NULL;
}

void database_close(sql_database *database) {
    if (!database)
        return;
    for (size_t i = 0; i < READERS; i++)
        connection_close(&database->readers[i]);
    connection_close(&database->writer);
    free(database);
}

void database_compact(sql_database *database) {
    sqlite3 *handle = database->writer.handle;
    pthread_mutex_lock(&database->write_mutex);
    sqlite3_busy_timeout(handle, 200); /* a backup may read for minutes */
    sqlite3_wal_checkpoint_v2(handle, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    sqlite3_busy_timeout(handle, 10000);
    pthread_mutex_unlock(&database->write_mutex);
}

/* ---- Transactions ---- */

bool transaction_refuse(sql_transaction *transaction, int status, const char *format, ...) {
    if (transaction->failed)
        return false;
    char detail[sizeof transaction->problem->detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    transaction->failed = true;
    return problem_set(transaction->problem, status, NULL, "%s", detail);
}

bool transaction_no_memory(sql_transaction *transaction) {
    if (!transaction->failed)
        problem_no_memory(transaction->problem);
    transaction->failed = true;
    return false;
}

/* Call straight after SQLite: it reports only ENOSPC as a full disk, and a quota as any I/O error.
 */
static bool succeeded(sql_transaction *transaction, int code) {
    const int error = errno;
    if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE)
        return true;
    if (code == SQLITE_FULL || (code == SQLITE_IOERR && errno_is_disk_full(error))) {
        transaction->failed = true;
        return problem_from_errno(transaction->problem, ENOSPC, "store this");
    }
    const int status = code == SQLITE_TOOBIG                         ? PROBLEM_TOO_LARGE
                       : code == SQLITE_BUSY || code == SQLITE_NOMEM ? PROBLEM_UNAVAILABLE
                                                                     : PROBLEM_INTERNAL;
    return transaction_refuse(transaction, status, "The database failed: %s.",
                              sqlite3_errmsg(transaction->connection->handle));
}

static sql_connection *reader_take(sql_database *database, bool is_bulk) {
    pthread_mutex_lock(&database->read_mutex);
    while (is_bulk && database->bulk_count == READERS / 2)
        pthread_cond_wait(&database->bulk_reader_freed, &database->read_mutex);
    database->bulk_count += is_bulk;
    while (database->idle_count == 0)
        pthread_cond_wait(&database->reader_freed, &database->read_mutex);
    sql_connection *reader = database->idle[--database->idle_count];
    reader->is_bulk = is_bulk;
    pthread_mutex_unlock(&database->read_mutex);
    return reader;
}

static void connection_release(sql_database *database, sql_connection *connection) {
    if (connection == &database->writer) {
        pthread_mutex_unlock(&database->write_mutex);
        return;
    }
    pthread_mutex_lock(&database->read_mutex);
    database->idle[database->idle_count++] = connection;
    pthread_cond_signal(&database->reader_freed);
    database->bulk_count -= connection->is_bulk;
    if (connection->is_bulk)
        pthread_cond_signal(&database->bulk_reader_freed);
    pthread_mutex_unlock(&database->read_mutex);
}

sql_transaction transaction_begin(sql_database *database, transaction_kind kind,
                                  api_problem *problem) {
    sql_transaction transaction = {.database = database, .problem = problem};
    if (kind == TRANSACTION_READ || kind == TRANSACTION_BULK || kind == TRANSACTION_GLANCE) {
        const bool borrows =
            kind == TRANSACTION_GLANCE && pthread_mutex_trylock(&database->write_mutex) == 0;
        transaction.connection =
            borrows ? &database->writer : reader_take(database, kind == TRANSACTION_BULK);
        sql_run(&transaction, "BEGIN", NULL);
        return transaction;
    }
    transaction.failed = !claim_commit(problem);
    pthread_mutex_lock(&database->write_mutex);
    sql_connection *writer = transaction.connection = &database->writer;
    const bool is_lazy = kind == TRANSACTION_LAZY;
    const char *setting = is_lazy ? "PRAGMA synchronous = NORMAL" : "PRAGMA synchronous = FULL";
    if (is_lazy != writer->is_lazy &&
        succeeded(&transaction, sqlite3_exec(writer->handle, setting, NULL, NULL, NULL)))
        writer->is_lazy = is_lazy;
    sql_run(&transaction, "BEGIN IMMEDIATE", NULL);
    return transaction;
}

bool transaction_end(sql_transaction *transaction, bool keep) {
    sql_connection *connection = transaction->connection;
    for (size_t i = 0; i < connection->statement_count; i++)
        if (sqlite3_stmt_busy(connection->statements[i].statement))
            sqlite3_reset(connection->statements[i].statement);
    if (keep)
        sql_run(transaction, "COMMIT", NULL);
    if (!sqlite3_get_autocommit(connection->handle))
        connection_run(connection, "ROLLBACK");
    connection_release(transaction->database, connection);
    return keep && !transaction->failed;
}

json_t *transaction_end_json(sql_transaction *transaction, json_t *document) {
    if (!document)
        transaction_no_memory(transaction);
    if (transaction_end(transaction, true))
        return document;
    json_decref(document);
    return NULL;
}

/* ---- Statements ---- */

sql_value sql_integer(int64_t value) {
    return (sql_value){.type = SQLITE_INTEGER, .integer = value};
}

sql_value sql_real(double value) {
    return (sql_value){.type = SQLITE_FLOAT, .real = value};
}

sql_value sql_text(const char *text) {
    return (sql_value){.type = SQLITE_TEXT, .bytes = text};
}

sql_value sql_blob(const void *bytes, size_t size) {
    return (sql_value){.type = SQLITE_BLOB, .bytes = bytes, .integer = (int64_t)size};
}

static int bind_value(sqlite3_stmt *statement, int index, const sql_value *value) {
    switch (value->type) {
    case SQLITE_INTEGER:
        return sqlite3_bind_int64(statement, index, value->integer);
    case SQLITE_FLOAT:
        return sqlite3_bind_double(statement, index, value->real);
    case SQLITE_TEXT:
        return sqlite3_bind_text(statement, index, value->bytes, -1, SQLITE_STATIC);
    default:
        return sqlite3_bind_blob64(statement, index, value->bytes, (sqlite3_uint64)value->integer,
                                   SQLITE_STATIC);
    }
}

static sqlite3_stmt *cached_statement(sql_transaction *transaction, const char *sql) {
    sql_connection *connection = transaction->connection;
    for (size_t i = 0; i < connection->statement_count; i++)
        if (connection->statements[i].sql == sql) {
            sqlite3_reset(connection->statements[i].statement);
            return connection->statements[i].statement;
        }
    sqlite3_stmt *statement = NULL;
    if (connection->statement_count == MAX_STATEMENTS) {
        transaction_refuse(transaction, PROBLEM_INTERNAL, "The statement cache is full.");
    } else if (succeeded(transaction,
                         sqlite3_prepare_v3(connection->handle, sql, -1, SQLITE_PREPARE_PERSISTENT,
                                            &statement, NULL))) {
        connection->statements[connection->statement_count].sql = sql;
        connection->statements[connection->statement_count++].statement = statement;
    }
    return statement;
}

sqlite3_stmt *sql_query(sql_transaction *transaction, const char *sql, const sql_value *values) {
    sqlite3_stmt *statement = transaction->failed ? NULL : cached_statement(transaction, sql);
    const int count = statement && values ? sqlite3_bind_parameter_count(statement) : 0;
    for (int i = 0; i < count; i++)
        if (!succeeded(transaction, bind_value(statement, i + 1, &values[i])))
            return NULL;
    return statement;
}

bool sql_next(sql_transaction *transaction, sqlite3_stmt *statement) {
    if (transaction->failed)
        return false;
    errno = 0;
    const int code = sqlite3_step(statement);
    return succeeded(transaction, code) && code == SQLITE_ROW;
}

sqlite3_stmt *sql_row(sql_transaction *transaction, const char *sql, const sql_value *values) {
    sqlite3_stmt *statement = sql_query(transaction, sql, values);
    return sql_next(transaction, statement) ? statement : NULL;
}

int sql_run(sql_transaction *transaction, const char *sql, const sql_value *values) {
    sql_row(transaction, sql, values);
    return transaction->failed ? 0 : sqlite3_changes(transaction->connection->handle);
}

bool sql_read_part(sql_transaction *transaction, const char *table, const char *column, int64_t row,
                   size_t offset, void *out, size_t size) {
    sqlite3_blob *blob = NULL;
    const bool ok =
        !transaction->failed &&
        succeeded(transaction, sqlite3_blob_open(transaction->connection->handle, "main", table,
                                                 column, row, 0, &blob)) &&
        succeeded(transaction, sqlite3_blob_read(blob, out, (int)size, (int)offset));
    sqlite3_blob_close(blob);
    return ok;
}

const char *sql_column_text(sqlite3_stmt *row, int column) {
    const char *text = (const char *)sqlite3_column_text(row, column);
    return text ? text : "";
}

json_t *sql_column_string(sqlite3_stmt *row, int column) {
    return sqlite3_column_type(row, column) == SQLITE_NULL
               ? json_null()
               : json_text(sql_column_text(row, column));
}

json_t *sql_column_json(sqlite3_stmt *row, int column) {
    if (sqlite3_column_type(row, column) == SQLITE_NULL)
        return json_null();
    const char *text = sql_column_text(row, column);
    const size_t size = (size_t)sqlite3_column_bytes(row, column);
    return size < WORTH_CLAIMING || claim_room(size + memory_to_parse(text, size), NULL)
               ? json_loadb(text, size, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL)
               : NULL;
}

json_t *sql_page(sql_transaction *transaction, sqlite3_stmt *rows, size_t limit, const char *name,
                 json_t *(*item)(sqlite3_stmt *row)) {
    json_t *items = json_array();
    int64_t cursor = 0;
    bool has_row = sql_next(transaction, rows);
    for (size_t count = 0; has_row && count < limit; count++) {
        cursor = sqlite3_column_int64(rows, 0);
        items = json_appended(items, item(rows));
        transaction->failed |= !claim_memory(0, transaction->problem);
        has_row = sql_next(transaction, rows);
    }
    if (transaction->failed) {
        json_decref(items);
        return NULL;
    }
    return json_with(json_with(json_object(), name, items), "next_cursor",
                     has_row ? json_sprintf("%" PRId64, cursor) : json_null());
}

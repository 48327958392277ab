/* SQLite behind transactions: one writer at a time, and readers that never wait for it.
 *
 * The first failure in a transaction sets its problem and turns every later call into a no-op, so a
 * caller runs its statements and checks once, in transaction_end. */
#ifndef POLYAD_SERVER_STORE_DATABASE_H
#define POLYAD_SERVER_STORE_DATABASE_H

#include "api/problem.h"

#include <sqlite3.h>

typedef struct sql_database sql_database;

/* Creates the file if need be, and applies the migrations that it lacks. */
sql_database *database_open(const char *path, api_problem *problem);
void database_close(sql_database *database);

/* Moves the write-ahead log into the database and empties it, giving freed space to the disk. */
void database_compact(sql_database *database);

typedef enum transaction_kind {
    TRANSACTION_READ,
    TRANSACTION_BULK,    /* reads much: it leaves half of the connections to the other kinds */
    TRANSACTION_GLANCE,  /* reads a row or two: through the writer's warm cache if that is idle */
    TRANSACTION_DURABLE, /* on the disk when it ends */
    TRANSACTION_LAZY     /* survives the process at once, a power cut after the next durable one */
} transaction_kind;

typedef struct sql_transaction {
    sql_database *database;
    struct sql_connection *connection;
    api_problem *problem;
    bool failed;
} sql_transaction;

/* Always pair with transaction_end. A thread may have one transaction open at a time. */
sql_transaction transaction_begin(sql_database *database, transaction_kind kind,
                                  api_problem *problem);

/* Commits and returns true if `keep` is true and nothing failed; otherwise rolls back. */
bool transaction_end(sql_transaction *transaction, bool keep);

/* Ends a transaction that was to make `document`, and returns that, or NULL after a failure. */
json_t *transaction_end_json(sql_transaction *transaction, json_t *document);

/* Fails the transaction with this problem, unless it has already failed. Returns false. */
bool transaction_refuse(sql_transaction *transaction, int status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
bool transaction_no_memory(sql_transaction *transaction);

typedef struct sql_value {
    int type; /* SQLITE_INTEGER, SQLITE_FLOAT, SQLITE_TEXT or SQLITE_BLOB */
    int64_t integer;
    double real;
    const void *bytes; /* borrowed while the statement runs; NULL binds NULL */
} sql_value;

sql_value sql_integer(int64_t value);
sql_value sql_real(double value);
sql_value sql_text(const char *text);
sql_value sql_blob(const void *bytes, size_t size);
#define SQL_VALUES(...) ((const sql_value[]){__VA_ARGS__})

/* `sql` must be a string literal: statements are cached by its address. `values` has one entry for
 * each parameter. The statement belongs to the transaction, and may be NULL after a failure. */
sqlite3_stmt *sql_query(sql_transaction *transaction, const char *sql, const sql_value *values);

/* Steps to the next row. False at the end and after a failure. */
bool sql_next(sql_transaction *transaction, sqlite3_stmt *statement);

/* The statement on its first row, or NULL if it has none. */
sqlite3_stmt *sql_row(sql_transaction *transaction, const char *sql, const sql_value *values);

/* Runs a statement that returns no rows, and returns how many it changed. */
int sql_run(sql_transaction *transaction, const char *sql, const sql_value *values);

/* Copies part of a text or a blob, without the rest of it being loaded. */
bool sql_read_part(sql_transaction *transaction, const char *table, const char *column, int64_t row,
                   size_t offset, void *out, size_t size);

/* A column as text ("" for NULL), as a JSON string, or parsed as JSON (both null for NULL). */
const char *sql_column_text(sqlite3_stmt *row, int column);
json_t *sql_column_string(sqlite3_stmt *row, int column);
json_t *sql_column_json(sqlite3_stmt *row, int column);

/* Collects {name: [item(row), ...], "next_cursor"} from a query for `limit` + 1 rows whose first
 * column is the cursor. NULL after a failure. */
json_t *sql_page(sql_transaction *transaction, sqlite3_stmt *rows, size_t limit, const char *name,
                 json_t *(*item)(sqlite3_stmt *row));

#endif

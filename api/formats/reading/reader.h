/* What the readers share. A reader describes its file as a raw_array or as a list of entries, and
 * ends by handing that to store_array or store_entries, which apply the options and write the
 * stored form. The import owns all scratch space, so a reader that fails just returns.
 *
 * One of several files is read by an importer of its own, for which they keep the array instead. */
#ifndef POLYAD_API_FORMATS_READING_READER_H
#define POLYAD_API_FORMATS_READING_READER_H

#include "api/formats/bytes/array.h"
#include "api/formats/reading/labels.h"
#include "api/formats/reading/request.h"

typedef struct import_mask {
    int order; /* 0 if there is no mask */
    size_t shape[POLYAD_MAX_ORDER];
    json_t *modes; /* as in its metadata, or NULL */
    span cells;    /* a byte for each, last index fastest; nonzero hides the cell */
} import_mask;

typedef struct named_file {
    const char *name; /* its path within a set, in UTF-8 */
    span contents;
} named_file;

/* For a matrix in a set that has only numbers, so that its first row and column may be labels. */
typedef enum bare_rule { BARE_IF_UNORDERED, BARE_ALWAYS, BARE_NEVER } bare_rule;

typedef struct importer {
    const struct reader_table *readers;
    read_options options;
    import_limits limits;
    import_mask mask;
    const char *folder;  /* for unnamed files */
    const char *program; /* for a child process; NULL for this one */
    spool output;
    api_problem *problem;
    bool (*is_cancelled)(void *context);
    void *context;

    /* What is known of the file beforehand. */
    bool is_member;     /* one of several, whose array is left in `array`, in C order */
    bool is_sheet;      /* a workbook's sheet as text, with tabs and decimal points */
    named_file partner; /* the raw values that came with a header; its name is NULL for none */
    bare_rule bare;

    /* What a reader tells of its file. */
    bool is_all_numbers, is_bare; /* it is such a matrix; and was taken to have no labels */
    raw_array array;
    unsigned drifting_modes; /* a bit for each whose labels differ a little from run to run */
    unsigned counted_modes;  /* a bit for each in which a label that a run lacks stands for zeros */
    bool was_single;         /* some of its doubles were single-precision numbers in a file */
    const char *format;
    bool reshapes_by_column; /* the file's own tools reshape with the first index fastest */
    bool reads_missing_words;
    json_t *metadata;
    bool metadata_lost; /* memory ran out while it was being built */

    struct companion *companions; /* to be stored after the tensor */

    unsigned options_used;
    unsigned marks_found; /* a bit for each item of the `missing` option that a cell has matched */
    bool marks_applied;
    bool is_child;
    int wrappers; /* the archives around what is being read */
    struct owned *owned;
    uint64_t memory_used;
    uint64_t memory_wanted; /* what would have passed the limit, or 0 */
    memory_meter meter;
    bool (*expect_json)(void *context, uint64_t bytes);
} importer;

/* The output is a spool that stays in memory up to `memory_bytes`, then goes to `target`. */
void importer_start(importer *in, const struct reader_table *readers, const import_request *request,
                    const char *folder, api_problem *problem);
void importer_destroy(importer *in);

/* An importer for one of the files that `in` holds, with the same options and what is left of its
 * limits. Ending it frees all that it made, and tells `in` which options it used. */
void importer_start_member(importer *member, const importer *in, api_problem *problem);
void importer_end_member(importer *member, importer *in);

/* False, with a problem, once the caller has cancelled. */
bool reader_goes_on(importer *in);

/* ---- Scratch space, freed with the importer. NULL comes with a problem. ---- */

void *reader_allocate(importer *in, size_t count, size_t size); /* zeroed */
/* Room for one more in an array of `count` items that was NULL at first, or came from here. */
void *reader_grow(importer *in, void *items, size_t count, size_t size);
char *reader_format(importer *in, const char *format, ...) PRINTF_LIKE(2);
char *reader_copy(importer *in, const char *text, size_t size); /* terminated */
spool *reader_spool(importer *in);
json_t *reader_keep(importer *in, json_t *value); /* takes over `value`, which may be NULL */

/* Frees what was made since `in->owned` was `mark`, for a reader that goes through many parts. */
void reader_release(importer *in, const struct owned *mark);

/* A descriptor, not to be closed, of a file that holds exactly these bytes. */
bool reader_descriptor(importer *in, span contents, int *fd);

/* About what jansson takes for one label, beyond its text. */
enum { LABEL_OVERHEAD = 100 };

/* Counts memory that jansson holds against the limit. */
bool reader_charge(importer *in, uint64_t bytes);

/* The same for any other memory, which the caller of the import is also asked for. */
bool reader_reserve(importer *in, uint64_t bytes);

/* ---- Options. One that no reader asks for is reported as unused. ---- */

const char *reader_option(importer *in, read_option option);
bool reader_option_is(importer *in, read_option option, const char *text);

/* The comma-separated items of an option, trimmed, as an array that the importer keeps. */
json_t *reader_option_list(importer *in, read_option option);

/* ---- Metadata. These take over their JSON arguments. ---- */

void reader_warn(importer *in, const char *format, ...) PRINTF_LIKE(2);
size_t reader_count_warnings(const importer *in);
void reader_take_back(importer *in, size_t kept); /* the warnings after that many */
void reader_set(importer *in, const char *name, json_t *value);
void reader_name_mode(importer *in, int mode, const char *name);
void reader_label_mode(importer *in, int mode, json_t *labels);
void reader_cast_mode(importer *in, int mode, const char *role); /* sets its name and its role */
/* Sets one of a mode's "columns" or "companions": an array with an entry for each index. */
void reader_add_to_mode(importer *in, int mode, const char *group, const char *name, json_t *cells);
void reader_note_applied(importer *in,
                         const char *step);  /* a correction that the values have had */
json_t *reader_mode(importer *in, int mode); /* {"name", "labels"}; NULL without memory */

/* A real array's cells, in the order stored, as labels that the importer keeps. */
json_t *array_labels(importer *in, const raw_array *array);

/* ---- Refusals. Each returns false. ---- */

bool reader_malformed(importer *in, const char *format, ...) PRINTF_LIKE(2);
bool reader_invalid(importer *in, const char *format, ...) PRINTF_LIKE(2);

#endif

/* Turns a user's file, recognised by its content, into a stored tensor.
 *
 * Memory use does not grow with a dense tensor: past a few megabytes the work moves to unnamed
 * files. Nothing is synced to disk, and a failure leaves no file behind. Calls may run at once.
 *
 * Problems: 400 cannot be parsed, 413 past a limit, 415 a format that is not read, 422 cannot be
 * used as it is, 507 the disk is full. Where an option would help, the pointer is "/<option>" and
 * the problem has "option": its name. A choice is offered as "variables": [{"name", "shape"}],
 * "columns": [{"name", "numeric", "distinct"}] or "choices": [text]. */
#ifndef POLYAD_API_FORMATS_IMPORT_H
#define POLYAD_API_FORMATS_IMPORT_H

#include "api/formats/reading/request.h"
#include "api/formats/stored/stored.h"

typedef struct import_result {
    stored_tensor stored; /* ready to use */
    void *bytes;          /* the stored form if it stayed in memory, or NULL if it is in a file */
    size_t size;          /* of the stored form, in either place */
} import_result;

bool import_tensor(const import_request *request, import_result *result, api_problem *problem);

/* Reads the JSON body of a job or a study. `*body` receives the request object. If its "tensor" is
 * inline, that member is left out and stored in `result`; otherwise result->size is 0. */
bool import_job(const import_request *request, json_t **body, import_result *result,
                api_problem *problem);

/* A tensor that is worked out from another, and never held whole. */
typedef struct computed_tensor {
    int order;
    size_t shape[POLYAD_MAX_ORDER];
    bool is_complex;
    /* Gives cells in C order: NaN where missing, and two doubles each if complex. It is called for
     * consecutive blocks of at most 32768 cells, through the whole tensor twice. */
    bool (*read)(void *context, size_t first, size_t count, double *out, api_problem *problem);
    void *context;

    const polyad_tensor *sparse; /* instead of all the above: sorted, distinct entries of doubles */

    const json_t *metadata; /* copied, but for "companions", which is made afresh; may be NULL */
    struct {
        const char *role; /* of at most 55 bytes; NULL ends the list */
        const stored_tensor *tensor;
    } companions[STORED_MAX_COMPANIONS];
} computed_tensor;

/* Stores it as import_tensor stores a file. The request's input and options are not used. */
bool import_computed(const import_request *request, const computed_tensor *tensor,
                     import_result *result, api_problem *problem);

/* The folder for an import's unnamed files. `space` may be used for its name. */
const char *import_scratch_folder(const import_request *request, char *space, size_t size);

/* Frees or unmaps the result. The target file stays. */
void import_result_destroy(import_result *result);

/* Binary containers are read in a child process: this program, run with IMPORT_CHILD_COMMAND. Its
 * main function must hand that command to import_child_main, and exit with what it returns. */
int import_child_main(void);

#endif

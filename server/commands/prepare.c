/* `polyad prepare`: the steps with no server. Exits with 1 if a file could not be read or written,
 * and 2 for a mistake in the flags or the steps. */
#include "api/formats/export/export.h"
#include "api/formats/export/writers.h"
#include "server/commands/commands.h"
#include "server/commands/fit_help.h"
#include "server/commands/fit_input.h"
#include "server/commands/fit_output.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { PIECE_BYTES = 64 << 10, PIECES_RESIDENT = 128 };

static void release_pages(const import_result *tensor, uint64_t position) {
    if (tensor->stored.mapping && position / PIECE_BYTES % PIECES_RESIDENT == 0)
        madvise(tensor->stored.mapping, tensor->stored.mapping_size, MADV_DONTNEED);
}

static bool write_stored(FILE *out, const void *context) {
    const import_result *tensor = context;
    const char *bytes = tensor->bytes ? tensor->bytes : tensor->stored.mapping;
    for (size_t at = 0; at < tensor->size && !ferror(out); at += PIECE_BYTES) {
        fwrite(bytes + at, 1, tensor->size - at < PIECE_BYTES ? tensor->size - at : PIECE_BYTES,
               out);
        release_pages(tensor, at);
    }
    return !ferror(out);
}

typedef struct array_file {
    const command_input *input;
    npy_stream stream;
} array_file;

/* The next piece of the .npy file, and 0 at its end. */
static size_t read_piece(const array_file *file, uint64_t *position, char piece[PIECE_BYTES]) {
    const size_t size = npy_stream_read(&file->stream, *position, piece, PIECE_BYTES);
    release_pages(file->input->tensor, *position);
    *position += size;
    return size;
}

static bool write_array(FILE *out, const void *context) {
    char piece[PIECE_BYTES];
    uint64_t position = 0;
    for (size_t size; !ferror(out) && (size = read_piece(context, &position, piece)) > 0;)
        fwrite(piece, 1, size, out);
    return !ferror(out);
}

static void put_array(zip_writer *zip, const void *context) {
    char piece[PIECE_BYTES];
    uint64_t position = 0;
    for (size_t size; (size = read_piece(context, &position, piece)) > 0;)
        zip_writer_put(zip, piece, size);
}

static bool write_labelled(FILE *out, const void *context) {
    const array_file *file = context;
    zip_writer zip = {.out = out};
    zip_writer_add(&zip, "data.npy", put_array, file);
    const bool ok = npz_add_modes(&zip, json_object_get(file->input->description, "modes"),
                                  file->stream.tensor->order);
    return zip_writer_end(&zip) && ok;
}

static bool has_extension(const char *path, const char *extension) {
    return strcmp(extension_of(path).text, extension) == 0;
}

static bool write_tensor(const char *path, const command_input *input, api_problem *problem) {
    const import_result *tensor = input->tensor;
    if (has_extension(path, "polyad"))
        return fit_write_file(path, write_stored, tensor, problem);
    array_file file = {.input = input};
    return npy_stream_open(&file.stream, NPY_DATA, &tensor->stored.tensor, NULL, problem) &&
           fit_write_file(path, has_extension(path, "npz") ? write_labelled : write_array, &file,
                          problem);
}

static bool check_arguments(const fit_arguments *arguments, api_problem *problem) {
    if (!arguments->file)
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "Name the file to prepare: polyad prepare FILE --step '...' --out "
                           "prepared.polyad. --help says more.");
    if (!fit_argument(arguments, FLAG_STEP) && !fit_argument(arguments, FLAG_STEPS) &&
        !fit_flag_value(arguments, "recipe") && !fit_flag_value(arguments, "like"))
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "Say what to do: give --step, --steps, --recipe or --like.");
    for (size_t i = 0; i < arguments->count; i++) {
        const char *path = arguments->given[i].value;
        if (arguments->given[i].flag->use != FLAG_OUT)
            continue;
        if (!has_extension(path, "polyad") && !has_extension(path, "npz") &&
            !has_extension(path, "npy"))
            return problem_set(problem, PROBLEM_MALFORMED, NULL,
                               "--out %s must end in .polyad, .npz or .npy, which sets the format.",
                               path);
        if (!fit_check_output("out", path, arguments->file, problem))
            return false;
    }
    return true;
}

static bool deliver(const fit_arguments *arguments, const command_input *input,
                    api_problem *problem) {
    bool is_written = true;
    for (size_t i = 0; i < arguments->count; i++)
        if (arguments->given[i].flag->use == FLAG_OUT)
            is_written &= write_tensor(arguments->given[i].value, input, problem);
    if (fit_argument(arguments, FLAG_JSON))
        fit_print_json(input->description);
    else
        fit_print_input(input->as_read, input->description);
    if (!fit_argument(arguments, FLAG_OUT) && !fit_argument(arguments, FLAG_JSON))
        fit_print_message("", "Nothing was written, as there is no --out.");
    return fit_flush(problem) && is_written;
}

static int run_command(int argc, char **argv, fit_arguments *arguments, command_input *input,
                       api_problem *problem) {
    if (!command_arguments_read(IN_PREPARE, argc, argv, arguments, problem))
        return EXIT_USAGE;
    if (fit_argument(arguments, FLAG_HELP))
        return fit_print_help(arguments, problem) ? EXIT_SUCCESS : EXIT_USAGE;
    const int status =
        check_arguments(arguments, problem) ? input_open(input, arguments, problem) : EXIT_USAGE;
    if (status != EXIT_SUCCESS)
        return status;
    return deliver(arguments, input, problem) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int command_prepare(int argc, char **argv) {
    fit_arguments arguments;
    command_input input = {0};
    api_problem problem = {0};
    const int status = run_command(argc, argv, &arguments, &input, &problem);
    if (status != EXIT_SUCCESS)
        fit_print_problem(file_command_name(IN_PREPARE), &problem);
    input_destroy(&input);
    problem_clear(&problem);
    return status;
}

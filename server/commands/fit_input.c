#include "server/commands/fit_input.h"

#include "api/formats/stored/layout.h"
#include "api/json.h"
#include "api/models/saved.h"
#include "api/prepare/prepare.h"
#include "api/prepare/provenance.h"
#include "server/commands/commands.h"
#include "server/commands/fit_report.h"
#include "server/commands/fit_request.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { PREPARED_IN_MEMORY = 16 << 20 };

/* A file that a step names. The outline of a model's tensor has its metadata as `bytes`. */
typedef struct other_file {
    struct other_file *next;
    import_result read;
} other_file;

/* A pipe is not looked into, as that would use it up. */
static bool is_stored_form(const char *path) {
    char start[sizeof STORED_MAGIC - 1];
    struct stat status;
    FILE *file = stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "rbe") : NULL;
    const bool is_stored = file && fread(start, sizeof start, 1, file) == 1 &&
                           memcmp(start, STORED_MAGIC, sizeof start) == 0;
    if (file)
        fclose(file);
    return is_stored;
}

static bool read_file(const import_request *source, import_result *result, api_problem *problem) {
    if (!is_stored_form(source->path))
        return import_tensor(source, result, problem);
    for (int i = 0; i < READ_OPTION_COUNT; i++)
        if (source->options.text[i])
            return problem_set(
                problem, PROBLEM_INVALID, NULL,
                "--%s does not apply to a .polyad file, which has been read already.",
                read_option_table[i].name);
    polyad_error error;
    polyad_tensor *tensor = &result->stored.tensor;
    if (!stored_open(source->path, &result->stored, problem))
        return false;
    result->size = result->stored.mapping_size;
    return tensor->layout == POLYAD_DENSE || polyad_tensor_summarize(tensor, &error) == POLYAD_OK ||
           problem_from_error(problem, &error);
}

static bool takes_ragged(const fit_arguments *arguments) {
    api_problem later = {0}; /* a mistake is named when the tensor's order is known */
    json_t *job = fit_request_body(arguments, POLYAD_MAX_ORDER, &later);
    const polyad_kind_info *kind =
        polyad_kind_named(json_string_value(json_object_get(job, "model")));
    json_decref(job);
    return kind && (kind->traits & POLYAD_TAKES_RAGGED);
}

bool fit_import(const fit_arguments *arguments, import_result *mask, import_result *input,
                api_problem *problem) {
    import_request source = {.path = arguments->file, .options = arguments->reading};
    const import_request mask_source = {.path = source.options.text[READ_MASK]};
    if (mask_source.path) {
        if (!read_file(&mask_source, mask, problem))
            return problem_set(problem, problem->status, NULL, "--mask: %s", problem->detail);
        source.options.stored_mask = &mask->stored;
    }
    const char **text = source.options.text;
    if (takes_ragged(arguments) && !text[READ_RAGGED] && !text[READ_GRID] &&
        !is_stored_form(source.path) &&
        !read_options_set(&source.options, "ragged", "true", problem))
        return false;
    return read_file(&source, input, problem);
}

static bool take(command_input *input, const import_result *tensor, api_problem *problem) {
    json_decref(input->description);
    input->tensor = tensor;
    input->description = stored_describe(&tensor->stored);
    fit_print_warnings(json_object_get(input->description, "warnings"));
    return input->description || problem_no_memory(problem);
}

static bool input_read(command_input *input, const fit_arguments *arguments, api_problem *problem) {
    input->arguments = arguments;
    if ((!input->read.stored.tensor.order &&
         !fit_import(arguments, &input->mask, &input->read, problem)) ||
        !take(input, &input->read, problem))
        return false;
    input->as_read = json_incref(input->description);
    return true;
}

/* ---- Preparing ---- */

static import_result *add_other(command_input *input, api_problem *problem) {
    other_file *other = calloc(1, sizeof *other);
    if (!other) {
        problem_no_memory(problem);
        return NULL;
    }
    other->next = input->others;
    input->others = other;
    return &other->read;
}

static const stored_tensor *open_other(void *context, const char *path, api_problem *problem) {
    import_result *other = add_other(context, problem);
    return other && read_file(&(import_request){.path = path}, other, problem) ? &other->stored
                                                                               : NULL;
}

/* The shape and steps of the tensor that a model was fitted to. */
static const stored_tensor *outline_of(command_input *input, const char *path,
                                       const polyad_model *model, const json_t *description,
                                       api_problem *problem) {
    json_t *metadata = preparation_detach(json_object_get(description, "modes"));
    if (!metadata) {
        problem_set(
            problem, PROBLEM_INVALID, NULL,
            "%s records no steps. A model of prepared data keeps them as .npz, .mat or .json.",
            path);
        return NULL;
    }
    import_result *outline = add_other(input, problem);
    char *text = outline ? json_dumps(metadata, JSON_COMPACT) : NULL;
    json_decref(metadata);
    if (!text) {
        problem_no_memory(problem);
        return NULL;
    }
    *outline = (import_result){.stored = {.tensor = {.order = model->order},
                                          .metadata = text,
                                          .metadata_size = strlen(text)},
                               .bytes = text};
    memcpy(outline->stored.tensor.shape, model->shape, sizeof model->shape);
    return &outline->stored;
}

static const stored_tensor *open_teacher(command_input *input, const char *path,
                                         api_problem *problem) {
    if (is_stored_form(path))
        return open_other(input, path, problem);
    polyad_model model;
    json_t *description;
    if (!saved_model_read(path, &model, &description, problem))
        return NULL;
    const stored_tensor *outline = outline_of(input, path, &model, description, problem);
    polyad_model_destroy(&model);
    json_decref(description);
    return outline;
}

static bool read_start(command_input *input, const char *path, api_problem *problem) {
    return input->start_description ||
           saved_model_read(path, &input->start, &input->start_description, problem);
}

/* Sets `like` if the job fixes modes of a saved model that records steps. The one mode that stays
 * free holds the samples. */
static bool find_scored_model(command_input *input, json_t *body, const stored_tensor **like,
                              api_problem *problem) {
    api_problem later = {0}; /* a mistake is named when the tensor's order is known */
    json_t *job = fit_request_body(input->arguments, POLYAD_MAX_ORDER, &later);
    const char *named = json_string_value(json_object_get(json_object_get(job, "init"), "job"));
    const char *exact = fit_argument(input->arguments, FLAG_INIT),
               *path = named && exact ? exact : named;
    bool ok = !path || read_start(input, path, problem);
    const json_t *asked = json_object_get(job, "modes");
    const int sample = free_mode_of(asked, input->start.order);
    bool fixes_any = false;
    for (int mode = 0; mode < input->start.order; mode++)
        fixes_any |= json_is_true(mode_member(asked, mode, "fixed"));
    if (ok && fixes_any &&
        mode_member(json_object_get(input->start_description, "modes"), 0, "preparation")) {
        *like = outline_of(input, path, &input->start, input->start_description, problem);
        ok = *like;
        if (sample >= 0 && !json_object_get(body, "sample_mode"))
            json_object_set_new(body, "sample_mode", json_integer(sample));
    }
    json_decref(job);
    return ok;
}

static bool run_steps(command_input *input, json_t *body, api_problem *problem) {
    const fit_arguments *arguments = input->arguments;
    prepare_request request = {.source = &input->read.stored,
                               .source_name = arguments->file,
                               .body = body,
                               .host = {.context = input, .open = open_other}};
    const char *like = json_string_value(json_object_get(body, "like"));
    if (like) {
        request.like = open_teacher(input, like, problem);
        if (!request.like)
            return false;
    } else if (arguments->command == IN_FIT && !json_object_get(body, "recipe") &&
               !find_scored_model(input, body, &request.like, problem)) {
        return false;
    }
    if (!request.like && json_is_object(body) && json_object_size(body) == 0)
        return true;
    if (!input->read.stored.tensor.values)
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "Steps need the whole tensor in one process. Run `polyad prepare` "
                           "first, and fit what it writes.");
    return prepare_tensor(&request, &(import_request){.memory_bytes = PREPARED_IN_MEMORY},
                          &input->prepared, problem) &&
           take(input, &input->prepared, problem);
}

int input_open(command_input *input, const fit_arguments *arguments, api_problem *problem) {
    json_t *body = prepare_request_body(arguments, problem);
    int status = EXIT_USAGE;
    if (body && !input_read(input, arguments, problem))
        status = EXIT_FAILURE;
    else if (body && run_steps(input, body, problem))
        status = EXIT_SUCCESS;
    json_decref(body);
    return problem->status >= PROBLEM_INTERNAL ? EXIT_FAILURE : status;
}

/* ---- Requests ---- */

static bool load_model(void *context, const char *path, polyad_model *model, api_problem *problem) {
    command_input *input = context;
    const char *exact = fit_argument(input->arguments, FLAG_INIT); /* a path need not be UTF-8 */
    polyad_error error;
    return read_start(input, exact ? exact : path, problem) &&
           (polyad_model_copy(model, &input->start, &error) == POLYAD_OK ||
            problem_from_error(problem, &error));
}

static json_t *describe_model(void *context, const char *path, api_problem *problem) {
    const command_input *input = context;
    (void)path;
    (void)problem;
    return json_incref(input->start_description);
}

/* A table that could be read in several ways is here taken as samples by variables. Its pairing
 * with the tensor then tells if it is not. */
static bool read_named(const fit_arguments *arguments, const char *path, import_result *result,
                       api_problem *problem) {
    import_request source = {.path = path, .options = arguments->other_reading};
    if (read_file(&source, result, problem))
        return true;
    const char *asked = json_string_value(json_object_get(problem->extra, "option"));
    bool is_read = false;
    api_problem retried = {0};
    if (asked && !fit_argument(arguments, FLAG_OTHER_READING))
        is_read = read_options_set(&source.options, "header", "both", &retried) &&
                  read_file(&source, result, &retried);
    if (is_read) {
        fit_print_message("warning: ", "The other table is read with labels in its first row and "
                                       "column. --other-option sets how it is read.");
        problem_clear(problem);
    } else if (asked) {
        problem_set(problem, problem->status, NULL,
                    "%s For this file, give --other-option %s=VALUE.%s%s", problem->detail, asked,
                    retried.status ? " As samples by variables it fails too: " : "",
                    retried.detail);
        json_object_del(problem->extra, "option");
    }
    problem_clear(&retried);
    return is_read;
}

static bool open_named(void *context, const char *path, other_tensor *other, api_problem *problem) {
    command_input *input = context;
    import_result *read = add_other(input, problem);
    const stored_tensor *stored =
        read && read_named(input->arguments, path, read, problem) ? &read->stored : NULL;
    json_t *description = stored ? stored_describe(stored) : NULL;
    if (!description)
        return stored ? problem_no_memory(problem) : false;
    fit_print_warnings(json_object_get(description, "warnings"));
    other->tensor = stored->tensor;
    other->modes = json_incref(json_object_get(description, "modes"));
    json_decref(description);
    return true;
}

request_context input_context(command_input *input) {
    return (request_context){.tensor = &input->tensor->stored.tensor,
                             .load_model = load_model,
                             .context = input,
                             .modes = json_object_get(input->description, "modes"),
                             .describe_model = describe_model,
                             .open_other = open_named};
}

void input_destroy(command_input *input) {
    for (other_file *other = input->others, *next; other; other = next) {
        next = other->next;
        import_result_destroy(&other->read);
        free(other);
    }
    polyad_model_destroy(&input->start);
    json_decref(input->start_description);
    json_decref(input->description);
    json_decref(input->as_read);
    import_result_destroy(&input->prepared);
    import_result_destroy(&input->read);
    import_result_destroy(&input->mask);
}

#include "tests/fuzz/harness.h"

#include "api/formats/stored/stored.h"
#include "api/formats/text/encoding.h"

#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* A byte past the end of this table chooses no option. */
static const char *const OPTIONS[][2] = {
    {"variable", "X"},
    {"variable", "s.X"},
    {"variable", "c{1}"},
    {"shape", "-1,2"},
    {"shape", "2,3,4"},
    {"shape", "9,9,-1"},
    {"order", "F"},
    {"order", "C"},
    {"modes", "a,b,c"},
    {"modes", "V1,V2"},
    {"value", "v"},
    {"missing", "0"},
    {"missing", "-,inf,1"},
    {"absent", "zero"},
    {"absent", "missing"},
    {"repeats", "mean"},
    {"repeats", "sum"},
    {"repeats", "error"},
    {"base", "0"},
    {"base", "1"},
    {"header", "both"},
    {"header", "row"},
    {"header", "column"},
    {"header", "none"},
    {"encoding", "shift_jis"},
    {"delimiter", "space"},
    {"delimiter", "comma"},
    {"decimal", "comma"},
    {"decimal", "point"},
    {"mask", "given"},
    {"value", "*"},
    {"value", "v,c"},
    {"grid", "common"},
    {"grid", "interpolate"},
    {"grid", "union"},
    {"blanks", "*b*"},
    {"samples", "s*"},
    {"absorbance", "abs"},
    {"log", "log*"},
    {"sheet", "2"},
    {"ragged", "true"},
    {"ragged", "false"},
    {"variable", "*"},
};

static void require(bool condition, const char *what) {
    if (condition)
        return;
    fprintf(stderr, "Not so: %s\n", what);
    abort();
}

static void check_metadata(const stored_tensor *stored) {
    json_t *about = stored_describe(stored);
    const json_t *modes = json_object_get(about, "modes");
    require(json_array_size(modes) == (size_t)stored->tensor.order, "each mode is described");
    for (size_t mode = 0; mode < json_array_size(modes); mode++) {
        const json_t *labels = json_object_get(json_array_get(modes, mode), "labels");
        require(json_is_null(labels) || json_array_size(labels) == stored->tensor.shape[mode],
                "each index has one label");
        const json_t *cells = NULL;
        const char *name = NULL;
        json_object_foreach(json_object_get(json_array_get(modes, mode), "columns"), name, cells)
            require(json_array_size(cells) == stored->tensor.shape[mode],
                    "a column has a cell for each index");
        json_object_foreach(json_object_get(json_array_get(modes, mode), "companions"), name,
                            cells) {
            stored_tensor companion;
            require(stored_companion(stored, name, &companion),
                    "a companion that is named is there");
            for (size_t i = 0; i < json_array_size(cells); i++)
                require((size_t)json_integer_value(json_array_get(cells, i)) <
                            companion.tensor.shape[0],
                        "a sample's place is within it");
        }
    }
    json_decref(about);
}

static void check_stored(const spool *output) {
    api_problem problem = {0};
    stored_tensor stored;
    require(stored_view(output->buffer, output->size, &stored, &problem), "it can be viewed");
    check_metadata(&stored);
    polyad_tensor again = stored.tensor;
    again.summary = (polyad_summary){0};
    require(polyad_tensor_summarize(&again, NULL) == POLYAD_OK, "the engine accepts it");
    const polyad_summary *kept = &stored.tensor.summary;
    require(again.summary.missing == kept->missing && again.summary.negative == kept->negative &&
                fabs(again.summary.norm - kept->norm) <= 1e-9 * kept->norm + 1e-300,
            "its summary is right");
}

/* libFuzzer's own limit is on the clock, which says little on a busy machine. It takes this signal
 * as a request to print its totals and stop. */
static void stop_after_processor_time(void) {
    static unsigned runs;
    const char *limit = runs++ % 64 == 0 ? getenv("FUZZ_SECONDS") : NULL;
    const double spent = limit ? (double)clock() / CLOCKS_PER_SEC : 0;
    if (limit && spent >= strtod(limit, NULL)) {
        fprintf(stderr, "stat::processor_seconds: %.0f\n", spent);
        raise(SIGUSR1);
    }
}

int fuzz_reader(bool (*reader)(importer *in, span file), const uint8_t *data, size_t size) {
    static const unsigned char HIDDEN[24] = {1, 0, 0, 1};
    stop_after_processor_time();
    if (size < 2)
        return 0;
    api_problem problem = {0};
    import_request request = {.limits = {.max_bytes = 1 << 20, .max_memory = 16 << 20},
                              .memory_bytes = 1 << 20};
    for (size_t i = 0; i < 2; i++)
        if (data[i] < sizeof OPTIONS / sizeof *OPTIONS)
            read_options_set(&request.options, OPTIONS[data[i]][0], OPTIONS[data[i]][1], &problem);
    importer in;
    importer_start(&in, &every_reader, &request, "/tmp", &problem);
    in.is_child = true;
    if (request.options.text[READ_MASK])
        in.mask = (import_mask){3, {2, 3, 4}, NULL, {.bytes = HIDDEN, .size = sizeof HIDDEN}};
    if (!reader(&in, (span){.bytes = data + 2, .size = size - 2}))
        require(problem.status >= 400 && problem.status < 500 && problem.detail[0],
                "a refusal blames the file and says why");
    else if (in.output.size > 0)
        check_stored(&in.output);
    else
        require(!problem.status, "a success leaves no problem");
    importer_destroy(&in);
    problem_clear(&problem);
    return 0;
}

static const file_format *forced;

static bool read_forced(importer *in, span file) {
    in->format = forced->name;
    return (!forced->is_text || text_decode(in, &file)) && forced->read(in, file);
}

int fuzz_format(const file_format *format, const uint8_t *data, size_t size) {
    forced = format;
    return fuzz_reader(read_forced, data, size);
}

span fuzz_take_part(span *rest, char mark) {
    const unsigned char *start = rest->bytes + rest->start, *end = memchr(start, mark, rest->size);
    const span part = span_part(*rest, 0, end ? (size_t)(end - start) : rest->size);
    *rest = span_part(*rest, part.size + 1, UINT64_MAX);
    return part;
}

bool fuzz_is_foreign(span file) {
    static const char *const MARKS[] = {"HDF", "MATLAB 7", "II*", "II+"};
    for (size_t i = 0; i < sizeof MARKS / sizeof *MARKS; i++)
        if (memmem(file.bytes + file.start, file.size, MARKS[i], strlen(MARKS[i])))
            return true;
    return false;
}

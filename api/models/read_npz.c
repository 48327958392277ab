/* A model as .npz: weights, factor_N, and the lists labels_N, mode_names and component_names.
 * With `model`, it is the arrays of that kind. */
#include "api/formats/arrays/npy.h"
#include "api/given_arrays.h"
#include "api/models/arrays.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zip.h>

/* Gives a member's bytes, which the caller frees. They stay NULL if there is no such member. */
static bool load_member(const model_reading *in, zip_t *archive, const char *name, span *member) {
    zip_stat_t about;
    if (zip_stat(archive, name, 0, &about) != 0)
        return true;
    unsigned char *bytes = malloc(about.size + 1);
    zip_file_t *file = bytes ? zip_fopen(archive, name, 0) : NULL;
    const bool is_whole = file && zip_fread(file, bytes, about.size + 1) == (zip_int64_t)about.size;
    if (file)
        zip_fclose(file);
    *member = (span){.bytes = bytes, .size = about.size};
    return is_whole || model_refuse(in, "the archive is damaged");
}

/* NULL if there is none that can be read: the model does without. */
static json_t *load_list(const model_reading *in, zip_t *archive, const char *name) {
    api_problem ignored = {0};
    model_reading quiet = *in;
    span member = {0};
    raw_array array;
    bool is_text;
    json_t *list = NULL;
    quiet.problem = &ignored;
    if (load_member(&quiet, archive, name, &member) && member.bytes &&
        npy_parse_with_text(member, &array, &is_text, &ignored))
        list = is_text ? array_as_texts(&array, &ignored) : array_as_numbers(&array, &ignored);
    free((void *)member.bytes);
    problem_clear(&ignored);
    return list;
}

static bool read_factors(model_reading *in, zip_t *archive) {
    raw_array arrays[POLYAD_MAX_ORDER + 1] = {0};
    span members[POLYAD_MAX_ORDER + 1] = {0};
    int count = 0;
    bool ok = true;
    for (; ok && count <= POLYAD_MAX_ORDER; count++) {
        char name[32] = "weights.npy";
        if (count > 0)
            snprintf(name, sizeof name, "factor_%d.npy", count - 1);
        ok = load_member(in, archive, name, &members[count]);
        if (!ok || !members[count].bytes)
            break;
        ok = npy_parse(members[count], &arrays[count], in->problem);
    }
    ok = ok && model_from_arrays(in, &arrays[0], &arrays[1], count - 1);
    for (int i = 0; i <= POLYAD_MAX_ORDER; i++)
        free((void *)members[i].bytes);
    return ok;
}

static bool take_array(model_reading *in, zip_t *archive, const char *file, bool fills) {
    char name[MODEL_NAME_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(file, "."), file);
    span member = {0};
    raw_array array;
    bool is_text = false;
    const bool ok = load_member(in, archive, file, &member) &&
                    npy_parse_with_text(member, &array, &is_text, in->problem) &&
                    (is_text || model_take_array(in, name, &array, fills));
    free((void *)member.bytes);
    return ok;
}

static bool take_arrays(model_reading *in, zip_t *archive, bool fills) {
    bool ok = true;
    for (zip_int64_t i = 0; ok && i < zip_get_num_entries(archive, 0); i++) {
        const char *file = zip_get_name(archive, (zip_uint64_t)i, 0);
        ok = file ? take_array(in, archive, file, fills)
                  : model_refuse(in, "the archive is damaged");
    }
    return ok;
}

static bool read_arrays(model_reading *in, zip_t *archive) {
    json_t *names = load_list(in, archive, "model.npy");
    in->model->kind = given_kind(json_array_get(names, 0));
    json_decref(names);
    if (!in->model->kind)
        return read_factors(in, archive);
    return take_arrays(in, archive, false) && given_arrays_allocate(in->model, in->problem) &&
           take_arrays(in, archive, true) && model_end_arrays(in);
}

static void read_description(model_reading *in, zip_t *archive) {
    char prefix[MODEL_NAME_SIZE], name[2 * MODEL_NAME_SIZE];
    for (size_t block = 0; model_block_order(in->model, block) > 0; block++) {
        model_block_prefix(block, prefix);
        for (int mode = 0; mode < model_block_order(in->model, block); mode++) {
            snprintf(name, sizeof name, "%slabels_%d.npy", prefix, mode);
            model_take_labels(in, block, mode, load_list(in, archive, name));
        }
        snprintf(name, sizeof name, "%smode_names.npy", prefix);
        model_take_mode_names(in, block, load_list(in, archive, name));
    }
    model_take_component_names(in, load_list(in, archive, "component_names.npy"));
    model_take_modes_text(in, load_list(in, archive, "modes_json.npy"));
}

bool model_from_npz(model_reading *in) {
    zip_source_t *source = zip_source_buffer_create(in->bytes, in->size, 0, NULL);
    zip_t *archive = source ? zip_open_from_source(source, ZIP_RDONLY, NULL) : NULL;
    if (!archive) {
        zip_source_free(source);
        return model_refuse(in, "the archive is damaged");
    }
    const bool ok = read_arrays(in, archive);
    if (ok)
        read_description(in, archive);
    zip_discard(archive);
    return ok;
}

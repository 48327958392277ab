#include "api/formats/bytes/unzip.h"

enum { BLOCK = 32 << 10 };

static zip_int64_t serve(void *context, void *data, zip_uint64_t size, zip_source_cmd_t command) {
    zip_reader *reader = context;
    switch (command) {
    case ZIP_SOURCE_READ:
        size = span_part(reader->file, reader->position, size).size;
        if (!span_read(reader->file, reader->position, data, size, reader->problem))
            return -1;
        reader->position += size;
        return (zip_int64_t)size;
    case ZIP_SOURCE_SEEK: {
        const zip_int64_t to = zip_source_seek_compute_offset(reader->position, reader->file.size,
                                                              data, size, &reader->error);
        reader->position = to < 0 ? reader->position : (uint64_t)to;
        return to < 0 ? -1 : 0;
    }
    case ZIP_SOURCE_TELL:
        return (zip_int64_t)reader->position;
    case ZIP_SOURCE_STAT:
        *(zip_stat_t *)data = (zip_stat_t){.valid = ZIP_STAT_SIZE, .size = reader->file.size};
        return sizeof(zip_stat_t);
    case ZIP_SOURCE_ERROR:
        return zip_error_to_data(&reader->error, data, size);
    case ZIP_SOURCE_SUPPORTS:
        return ZIP_SOURCE_SUPPORTS_SEEKABLE;
    default:
        return 0;
    }
}

bool unzip_open(zip_reader *reader, span file, api_problem *problem) {
    *reader = (zip_reader){.file = file, .problem = problem};
    zip_source_t *source = zip_source_function_create(serve, reader, NULL);
    reader->zip = source ? zip_open_from_source(source, ZIP_RDONLY, NULL) : NULL;
    if (reader->zip)
        return true;
    zip_source_free(source);
    return problem_set(problem, PROBLEM_MALFORMED, NULL, "The zip is damaged or cut short.");
}

void unzip_close(zip_reader *reader) {
    zip_discard(reader->zip);
    reader->zip = NULL;
}

static bool refuse(zip_reader *reader, uint64_t index, zip_error_t *error) {
    const int code = zip_error_code_zip(error);
    if (code == ZIP_ER_NOPASSWD || code == ZIP_ER_ENCRNOTSUPP || code == ZIP_ER_COMPNOTSUPP)
        return problem_set(reader->problem, PROBLEM_UNSUPPORTED, NULL,
                           "This is an encrypted or unusually compressed zip, which Polyad does "
                           "not read. Zip the files again with Deflate and no password.");
    const char *name = zip_get_name(reader->zip, index, 0);
    return problem_set(reader->problem, PROBLEM_MALFORMED, NULL,
                       "%.200s in the zip is damaged: %s.", name ? name : "A file",
                       zip_error_strerror(error));
}

bool unzip_member(zip_reader *reader, uint64_t index, void *context,
                  bool (*take)(void *context, const char *bytes, size_t size)) {
    zip_file_t *file = zip_fopen_index(reader->zip, index, 0);
    if (!file)
        return refuse(reader, index, zip_get_error(reader->zip));
    char block[BLOCK];
    bool ok = true;
    for (zip_int64_t size = 1; ok && size > 0;) {
        size = zip_fread(file, block, sizeof block);
        ok = size < 0 ? refuse(reader, index, zip_file_get_error(file))
                      : take(context, block, (size_t)size);
    }
    zip_fclose(file);
    return ok;
}

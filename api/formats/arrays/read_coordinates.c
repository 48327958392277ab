/* FROSTT's .tns, and the tensor and sptensor text of the Tensor Toolbox. */
#include "api/formats/arrays/entry_survey.h"
#include "api/formats/arrays/plain_entry.h"
#include "api/formats/reading/format.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/stored/write_entries.h"
#include "api/formats/text/cursor.h"

#include <math.h>
#include <string.h>

enum { MAX_WORDS = POLYAD_MAX_ORDER + 1, LOOK_AHEAD = 20, MAX_TITLES = 8 };

typedef struct line_reader {
    text_cursor cursor;
    text_piece line;
    size_t count; /* of the line's words, up to one more than are kept */
    text_piece words[MAX_WORDS];
} line_reader;

static bool next_line(line_reader *r) {
    while (cursor_line(&r->cursor, NULL, &r->line)) {
        text_piece rest = r->line, word;
        for (r->count = 0; r->count <= MAX_WORDS && piece_word(&rest, &word); r->count++) {
            if (word.text[0] == '#' || word.text[0] == '%' || strncmp(word.text, "//", 2) == 0)
                break;
            if (r->count < MAX_WORDS)
                r->words[r->count] = word;
        }
        if (r->count > 0)
            return true;
    }
    r->count = 0;
    return false;
}

static bool as_value(text_piece word, double *value) {
    *value = NAN;
    return number_from_text(word.text, word.size, value) || piece_is(word, "NA");
}

static bool as_whole(text_piece word, double limit, size_t *whole) {
    double value = 0;
    const bool ok = as_value(word, &value) && value >= 0 && value < limit && value == floor(value);
    *whole = ok ? (size_t)value : 0;
    return ok;
}

/* Whether the line is `count` whole numbers. */
static bool as_wholes(const line_reader *r, size_t count, size_t *wholes) {
    for (size_t i = 0; i < count; i++)
        if (r->count != count || !as_whole(r->words[i], 0x1p53, &wholes[i]))
            return false;
    return true;
}

static bool refuse_line(const line_reader *r, const char *wanted) {
    if (r->cursor.failed)
        return false;
    if (r->count == 0)
        return reader_malformed(r->cursor.in, "The file is cut short: it ends before %s.", wanted);
    return reader_malformed(r->cursor.in, "Line %zu should hold %s, but it is \"%.*s\".",
                            r->cursor.line, wanted, PIECE_SHOWN(r->line));
}

/* Which entries one of several processes keeps. The first always is, so that no list is empty. */
typedef struct entry_sieve {
    int mode; /* -1 to keep no others */
    size_t seen;
    bool has_holes;
} entry_sieve;

static bool passes(const read_options *options, const entry_list *list, entry_sieve *sieve,
                   const uint32_t *index, double value) {
    sieve->has_holes |= isnan(value) != 0;
    return sieve->seen++ == 0 ||
           (sieve->mode >= 0 &&
            (index[sieve->mode] - list->base) % options->parts == options->part);
}

static bool as_entry(const line_reader *r, size_t order, uint32_t *index, double *value) {
    bool sound = r->count == order + 1 && as_value(r->words[order], value);
    for (size_t mode = 0, whole = 0; sound && mode < order; mode++) {
        sound = as_whole(r->words[mode], UINT32_MAX, &whole);
        index[mode] = (uint32_t)whole;
    }
    return sound || refuse_line(r, "a whole index below 4294967295 for each mode, and then a "
                                   "number with a decimal point, separated by spaces");
}

/* Reads from the current line, if there is one, to the end. The last two may be NULL. */
static bool read_entries(line_reader *r, entry_list *list, entry_sieve *sieve,
                         entry_survey *survey) {
    const size_t order = (size_t)list->order;
    uint32_t index[POLYAD_MAX_ORDER] = {0};
    double value = 0;
    for (; r->count; next_line(r)) {
        if (!as_entry(r, order, index, &value))
            return false;
        do {
            if (survey)
                entry_survey_add(survey, index, value);
            if (sieve && !passes(&r->cursor.in->options, list, sieve, index, value))
                entries_note(list, index);
            else if (!entries_add(r->cursor.in, list, index, value))
                return false;
        } while (plain_entry_take(&r->cursor, order, index, &value));
    }
    return !r->cursor.failed;
}

/* `declared` is 0 or 1 where the file says, else -1. */
static void choose_base(importer *in, entry_list *list, int declared) {
    bool reaches_end = false;
    for (int mode = 0; mode < list->order; mode++)
        reaches_end |= list->shape[mode] == 0 || list->highest[mode] >= list->shape[mode];
    if (reader_option(in, READ_BASE))
        declared = reader_option_is(in, READ_BASE, "1");
    list->base = declared >= 0 ? (uint32_t)declared : list->lowest > 0;
    if (declared < 0 && list->base == 1 && !reaches_end && list->count)
        reader_warn(in, "The indices could start at 0 or at 1, and were read as starting at 1. "
                        "Give base=0 if that is wrong.");
}

static bool check_count(importer *in, size_t stated, size_t found) {
    return stated == found ||
           reader_malformed(in, "The header promises %zu values, but the file has %zu.", stated,
                            found);
}

static bool read_dense(line_reader *r, int order, const size_t *shape) {
    importer *in = r->cursor.in;
    raw_array array = {.order = order, .column_major = true, .type = CELL_DOUBLE};
    memcpy(array.shape, shape, sizeof array.shape);
    spool *values = reader_spool(in);
    if (!values)
        return false;
    while (next_line(r))
        for (text_piece rest = r->line, word; piece_word(&rest, &word) && *word.text != '#';) {
            double value = 0;
            if (!as_value(word, &value))
                return refuse_line(r, "numbers with a decimal point");
            if (!spool_append(values, &value, sizeof value, in->problem))
                return false;
        }
    in->format = "tensor";
    in->reshapes_by_column = true;
    return !r->cursor.failed &&
           check_count(in, polyad_cell_count(order, shape), values->size / sizeof(double)) &&
           spool_span(values, &array.values, in->problem) && store_array(in, array);
}

static bool read_toolbox(line_reader *r) {
    importer *in = r->cursor.in;
    const bool sparse = piece_is(r->words[0], "sptensor");
    if (!sparse && !piece_is(r->words[0], "tensor"))
        return problem_set(in->problem, PROBLEM_UNSUPPORTED, NULL,
                           "This is Tensor Toolbox %.*s text. Export a tensor or an sptensor: "
                           "export_data(tensor(X), file).",
                           PIECE_SHOWN(r->words[0]));
    const int base = r->count == 1 ? -1 : piece_is(r->words[1], "indices-start-at-one");
    size_t order = 0, shape[POLYAD_MAX_ORDER] = {0}, count = 0;
    if (!next_line(r) || !as_wholes(r, 1, &order) || order < 1 || order > POLYAD_MAX_ORDER)
        return refuse_line(r, "the number of modes, at most 16");
    if (!next_line(r) || !as_wholes(r, order, shape))
        return refuse_line(r, "the length of each mode");
    if (!sparse)
        return read_dense(r, (int)order, shape);
    if (!next_line(r) || !as_wholes(r, 1, &count))
        return refuse_line(r, "the number of entries");
    entry_list list;
    next_line(r);
    if (!entries_start(in, &list, (int)order) || !read_entries(r, &list, NULL, NULL) ||
        !check_count(in, count, list.count))
        return false;
    memcpy(list.shape, shape, sizeof shape);
    choose_base(in, &list, base);
    in->format = "sptensor";
    return store_entries(in, &list);
}

static bool starts_toolbox(const line_reader *r) {
    static const char *const KINDS[] = {"tensor", "sptensor", "ktensor", "matrix"};
    const bool alone =
        r->count == 1 || (r->count == 2 && (piece_is(r->words[1], "indices-start-at-one") ||
                                            piece_is(r->words[1], "indices-start-at-zero")));
    for (size_t i = 0; alone && i < sizeof KINDS / sizeof *KINDS; i++)
        if (piece_is(r->words[0], KINDS[i]))
            return true;
    return false;
}

typedef struct preamble {
    bool is_toolbox;
    size_t title_line;                            /* of the last title, or 0 */
    size_t title_columns;                         /* that it would have as a table's header */
    size_t order, count, shape[POLYAD_MAX_ORDER]; /* 0 where the file does not state them */
} preamble;

static size_t header_columns(const line_reader *r) {
    size_t tabs = 0;
    const text_piece line = piece_trimmed(r->line);
    for (size_t i = 0; i < line.size; i++)
        tabs += line.text[i] == '\t';
    return tabs ? tabs + 1 : r->count;
}

/* Passes any title and the optional header of a .tns file (the order and the count of entries, then
 * the lengths), and stops on the line after them. */
static bool read_preamble(line_reader *r, importer *in, span text, preamble *top) {
    *top = (preamble){0};
    if (!cursor_start(&r->cursor, in, text))
        return false;
    double value = 0;
    for (int titles = 0; next_line(r) && titles < MAX_TITLES; titles++) {
        top->is_toolbox = starts_toolbox(r);
        if (top->is_toolbox || as_value(r->words[0], &value))
            break;
        top->title_line = r->cursor.line;
        top->title_columns = header_columns(r);
    }
    size_t stated[2] = {0};
    if (r->count == 0 || r->count > 2 || !as_wholes(r, r->count, stated))
        return r->count > 0;
    top->order = stated[0];
    top->count = stated[1];
    return top->order >= POLYAD_MIN_ORDER && top->order <= POLYAD_MAX_ORDER && next_line(r) &&
           as_wholes(r, top->order, top->shape) && next_line(r);
}

/* Indices written as 1.0 count only beside values that are not whole: the rest may be a matrix. */
static bool looks_like_entries(line_reader *r) {
    const size_t width = r->count;
    const bool has_corner = r->line.text[0] == '\t';
    bool plain = true, fractional = false;
    int line = 0;
    for (; line < LOOK_AHEAD && r->count == width; line++, next_line(r)) {
        if (has_corner && r->line.text[0] != '\t')
            return false;
        double value = 0;
        for (size_t mode = 0, whole = 0; mode + 1 < width; mode++) {
            /* Past the first line, a slip in an index of digits is a fault of a sparse file. */
            if (!as_whole(r->words[mode], 0x1p53, &whole))
                return line > 2 && plain;
            plain &= strspn(r->words[mode].text, "0123456789") >= r->words[mode].size;
        }
        fractional |= as_value(r->words[width - 1], &value) && value != floor(value);
    }
    const bool has_header_row = line == 1 && r->count == width + 1;
    return (plain || fractional) && !has_header_row;
}

static bool probe(importer *in, const file_head *head) {
    line_reader r = {0};
    preamble top;
    if (!read_preamble(&r, in, head->file, &top))
        return false;
    if (top.is_toolbox)
        return next_line(&r) && r.count == 1;
    const char *const *options = in->options.text;
    if (options[READ_VALUE] || options[READ_HEADER] || options[READ_DELIMITER] || in->is_member ||
        in->is_sheet)
        return false;
    const bool has_header = top.title_columns == r.count || top.title_columns + 1 == r.count;

    return r.count > POLYAD_MIN_ORDER && r.count <= MAX_WORDS &&
           (top.order || (!has_header && looks_like_entries(&r)));
}

/* `has_lengths` says that the first line is a header, although it has the form of an entry. */
static bool read_top(line_reader *r, importer *in, span text, bool has_lengths, preamble *top) {
    if (!read_preamble(r, in, text, top))
        return false;
    if (!has_lengths)
        return true;
    top->order = r->count - 1;
    for (size_t mode = 0; mode < top->order; mode++)
        as_whole(r->words[mode], 0x1p53, &top->shape[mode]);
    return next_line(r);
}

static int longest_mode(const importer *in, const entry_list *list) {
    int order = 0, longest = 0;
    size_t lengths[POLYAD_MAX_ORDER] = {0};
    read_options_shape(&in->options, &order, lengths);
    for (int mode = 0; mode < list->order; mode++) {
        lengths[mode] = lengths[mode] ? lengths[mode] : list->shape[mode];
        longest = lengths[mode] > lengths[longest] ? mode : longest;
    }
    return longest;
}

/* The second pass of a process that wants its part alone. The first has found the lengths. Missing
 * values can change the layout, which all parts must share, so with them everything is kept. */
static bool read_part(line_reader *r, span text, bool has_lengths, entry_list *list,
                      bool has_holes) {
    importer *in = r->cursor.in;
    entry_sieve sieve = {.mode = longest_mode(in, list)};
    preamble top;
    return entries_forget(in, list) && read_top(r, in, text, has_lengths, &top) &&
           read_entries(r, list, has_holes ? NULL : &sieve, NULL);
}

static bool read_listed(importer *in, span text, bool has_lengths) {
    line_reader r = {0};
    preamble top;
    if (!read_top(&r, in, text, has_lengths, &top))
        return r.cursor.buffer && refuse_line(&r, "a sparse tensor's header or first entry");
    if (top.title_line)
        reader_warn(in, "The text down to line %zu is not part of the tensor, and was skipped.",
                    top.title_line);
    if (top.is_toolbox)
        return read_toolbox(&r);
    entry_list list;
    entry_sieve sieve = {.mode = -1};
    entry_survey survey = {.order = (int)(top.order ? top.order : r.count - 1)};
    const bool in_parts =
        in->options.parts > 1 && !in->options.text[READ_MISSING] && in->mask.order == 0;
    if (!entries_start(in, &list, survey.order) ||
        !read_entries(&r, &list, in_parts ? &sieve : NULL, &survey) ||
        (top.count && !check_count(in, top.count, survey.count)))
        return false;
    if (!top.order && entry_survey_starts_with_lengths(&survey)) {
        reader_warn(in, "The first line was read as the lengths and the number of entries.");
        return read_listed(in, text, true);
    }
    if (!top.order && !entry_survey_check(in, &survey))
        return false;
    memcpy(list.shape, top.shape, sizeof top.shape);
    choose_base(in, &list, -1);
    for (int mode = 0; !top.order && mode < list.order; mode++)
        list.shape[mode] = (size_t)list.highest[mode] + 1 - list.base;

    return (!in_parts || read_part(&r, text, has_lengths, &list, sieve.has_holes)) &&
           store_entries(in, &list);
}

static bool read_coordinates(importer *in, span text) {
    return read_listed(in, text, false);
}

const file_format coordinates_format = {"tns", probe, read_coordinates, .is_text = true};

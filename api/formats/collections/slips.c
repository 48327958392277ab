#include "api/formats/collections/slips.h"

#include "api/formats/collections/grid.h"
#include "api/formats/tables/series.h"
#include "api/json.h"

#include <math.h>
#include <string.h>

enum { SHORTEST_AXIS = 8, WITNESSES = 5 };

/* Mean cosines between lines of two matrices, in their sharp features alone. */
static const double ALIKE = 0.6, UNLIKE = 0.5;

static double label_at(const json_t *labels, size_t i) {
    return json_number_or_nan(json_array_get(labels, i));
}

/* One or two labels that are empty, 0 or out of order, in an axis that is otherwise the same. */
static bool has_stray_labels(const json_t *own, const json_t *usual) {
    size_t strays = 0;
    for (size_t i = 0, count = json_array_size(own); i < count; i++) {
        number_text space;
        const char *text = label_text(json_array_get(own, i), &space);
        double value = 0;
        if (*text && !number_from_text(text, strlen(text), &value))
            return false;
        if (value == label_at(usual, i))
            continue;
        const bool is_disordered =
            i > 0 && i + 1 < count &&
            (value - label_at(usual, i - 1)) * (label_at(usual, i + 1) - value) <= 0;
        if ((value != 0 && !is_disordered) || ++strays > 2)
            return false;
    }
    return true;
}

/* Compares second differences along the other mode, line i of `a` with line i + shift of `b`. */
static double sharp_likeness(const double *a, const double *b, const size_t *shape, int mode,
                             size_t shift) {
    const size_t across = mode ? 1 : shape[1], along = mode ? shape[1] : 1;
    double sum = 0, lines = 0;
    for (size_t line = 0; line + shift < shape[mode]; line++) {
        double product = 0, squares[2] = {0};
        for (size_t i = 0; i + 2 < shape[!mode]; i++) {
            const double *x = a + line * across + i * along,
                         *y = b + (line + shift) * across + i * along;
            const double u = x[0] - 2 * x[along] + x[2 * along],
                         v = y[0] - 2 * y[along] + y[2 * along];
            if (isnan(u + v))
                continue;
            product += u * v;
            squares[0] += u * u;
            squares[1] += v * v;
        }
        if (squares[0] * squares[1] > 0) {
            sum += product / sqrt(squares[0] * squares[1]);
            lines++;
        }
    }
    return lines >= SHORTEST_AXIS ? sum / lines : 0;
}

/* Scatter runs in sharp diagonal ridges, whose place the wavelengths fix. Ridges in the same cells
 * as another file's, and not in the cells beside them, were measured on that file's grid. */
static bool has_usual_ridges(stack *s, const stack_item *item, const stack_item *witness, int mode,
                             bool *has) {
    const size_t cells = item->shape[0] * item->shape[1];
    const double *loaded = stack_load(s, item);
    double *own = loaded ? stack_buffer(s, 1, cells) : NULL;
    if (!own)
        return false;
    memcpy(own, loaded, cells * sizeof *own);
    const double *other = stack_load(s, witness);
    if (!other)
        return false;
    const double likeness = sharp_likeness(own, other, item->shape, mode, 0);
    *has = likeness > ALIKE &&
           sharp_likeness(own, other, item->shape, mode, 1) < UNLIKE * likeness &&
           sharp_likeness(other, own, item->shape, mode, 1) < UNLIKE * likeness;
    return true;
}

/* The ridges cannot tell grids apart that lie within a step of each other. */
static bool is_far_off(const json_t *own, const json_t *usual) {
    for (size_t i = 1; i < json_array_size(own); i++)
        if (fabs(label_at(own, i) - label_at(usual, i)) >=
            2 * fabs(label_at(usual, i) - label_at(usual, i - 1)))
            return true;
    return false;
}

/* The one mode whose labels differ from the usual axis; or -1. */
static int odd_mode(const stack_item *item, const stack_item *usual) {
    if (item->shape[0] != usual->shape[0] || item->shape[1] != usual->shape[1])
        return -1;
    const bool same[2] = {json_equal(item_labels(item, 0), item_labels(usual, 0)),
                          json_equal(item_labels(item, 1), item_labels(usual, 1))};
    const int mode = same[0];
    series axis = {0};
    for (size_t i = 0; i < usual->shape[mode]; i++)
        series_add(&axis, label_at(item_labels(usual, mode), i));
    return same[0] != same[1] && item_labels(item, mode) && axis.count >= SHORTEST_AXIS &&
                   series_is_axis(&axis)
               ? mode
               : -1;
}

bool slips_mend(stack *s, stack_item *const *items, size_t count) {
    const stack_item *usual = grid_commonest(items, count), *witnesses[WITNESSES] = {0};
    size_t alike = 0;
    for (size_t i = 0; i < count; i++)
        if (grid_is_same(items[i], usual))
            witnesses[alike++ % WITNESSES] = items[i];
    char strays[400] = "", ridges[400] = "";
    for (size_t i = 0; usual->order == 2 && alike < count && 4 * alike >= 3 * count && i < count;
         i++) {
        const int mode = odd_mode(items[i], usual);
        if (mode < 0)
            continue;
        const json_t *own = item_labels(items[i], mode), *right = item_labels(usual, mode);
        const bool is_stray = has_stray_labels(own, right);
        bool has_ridges = false;
        for (size_t k = 0;
             !is_stray && !has_ridges && k < WITNESSES && witnesses[k] && is_far_off(own, right);
             k++)
            if (!has_usual_ridges(s, items[i], witnesses[k], mode, &has_ridges))
                return false;
        if (is_stray || has_ridges) {
            list_append(is_stray ? strays : ridges, sizeof strays, "%.100s", items[i]->name);
            items[i]->modes = usual->modes;
        }
    }
    if (*strays)
        reader_warn(
            s->in,
            "A label is 0, empty or out of order in these, and was taken from the other files: %s.",
            strays);
    if (*ridges)
        reader_warn(s->in,
                    "These are headed with other wavelengths than the rest, but their scatter lies "
                    "exactly where "
                    "the rest have it, so they were given the same wavelengths: %s.",
                    ridges);
    return true;
}

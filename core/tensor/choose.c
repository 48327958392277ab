/* Picks the implementation of the data interface. */
#include "core/tensor/data.h"

#include "core/support/error.h"
#include "core/tensor/cells.h"
#include "core/tensor/complex.h"

/* Beyond this share of missing cells, a list of the observed ones is the smaller and the faster. */
static const double MOSTLY_MISSING = 0.6;

polyad_status polyad_data_choose(polyad_data_source *source, polyad_error *error) {
    const polyad_tensor *tensor = source->tensor;
    const polyad_loss_rules *loss = polyad_loss_at(source->loss);
    const double missing = polyad_missing_share(tensor);
    if (tensor->element == POLYAD_COMPLEX128 && missing > 0)
        return polyad_fail(error, POLYAD_INVALID, "/tensor",
                           "Complex tensors cannot have missing cells; fill them in.");
    if (tensor->layout == POLYAD_DENSE && !loss->capability && missing == 0) {
        source->open =
            tensor->element == POLYAD_COMPLEX128 ? polyad_complex_open : polyad_dense_open;
        return POLYAD_OK;
    }
    for (int n = 0; n < tensor->order; n++)
        if (tensor->shape[n] > (uint64_t)UINT32_MAX + 1)
            return polyad_fail(error, POLYAD_INVALID, "/tensor",
                               "Mode %d is longer than 4294967296, the limit for sparse tensors, "
                               "missing cells and losses other than frobenius.",
                               n);
    if (loss->positive)
        source->open = polyad_counts_open;
    else if (tensor->layout == POLYAD_DENSE && missing <= MOSTLY_MISSING)
        source->open = polyad_incomplete_open;
    else
        source->open = polyad_sparse_open;
    return POLYAD_OK;
}

#include "api/formats/stored/layout.h"

uint64_t stored_body_size(const polyad_tensor *tensor) {
    const bool dense = tensor->layout == POLYAD_DENSE;
    const size_t count = dense ? polyad_cell_count(tensor->order, tensor->shape) : tensor->entries;
    const size_t each = polyad_element_size(tensor->element) +
                        (dense ? 0 : (size_t)tensor->order * sizeof(uint32_t));
    uint64_t size = 0;
    return (dense && count == 0) || __builtin_mul_overflow(count, each, &size) ? UINT64_MAX : size;
}

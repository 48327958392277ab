#include "server/cluster/mpi/borrow.h"

#include "api/formats/stored/sort_entries.h"
#include "server/cluster/mpi/world.h"

static void *reserve(polyad_arena *arena, size_t count, size_t size) {
    void *array = polyad_arena_array(arena, count, size);
    if (!array)
        world_abort("There is not enough memory for its block's share of the fit.");
    return array;
}

/* Returns the borrowed rows, as their owners number them. A block that was cut has its own copy of
 * the indices. */
static uint32_t *renumber(polyad_tensor *tensor, int mode, row_loans *loans,
                          polyad_arena *scratch) {
    const size_t length = tensor->shape[mode], order = (size_t)tensor->order;
    const size_t processes = world_size(), own = world_index();
    uint32_t *rows = (uint32_t *)tensor->indices + mode;
    uint32_t *numbers = reserve(scratch, length, sizeof *numbers);
    uint32_t *wanted = reserve(scratch, polyad_smaller(length, tensor->entries), sizeof *wanted);
    for (size_t entry = 0; entry < tensor->entries; entry++)
        numbers[rows[entry * order]] = 1;
    size_t borrowed = 0;
    for (size_t owner = 0; owner < processes; owner++) {
        for (size_t row = owner, place = 0; row < length; row += processes, place++) {
            const bool borrows = owner != own && numbers[row];
            numbers[row] = (uint32_t)(borrows ? loans->owned + borrowed : place);
            if (borrows)
                wanted[borrowed++] = (uint32_t)place;
        }
        loans->borrowed_starts[owner + 1] = borrowed;
    }
    for (size_t entry = 0; entry < tensor->entries; entry++)
        rows[entry * order] = numbers[rows[entry * order]];
    return wanted;
}

static void tell_owners(row_loans *loans, uint32_t *wanted, polyad_arena *kept,
                        polyad_arena *scratch) {
    const size_t processes = world_size();
    size_t *counts = reserve(scratch, processes, sizeof *counts);
    size_t *one_each = reserve(scratch, processes + 1, sizeof *one_each);
    for (size_t p = 0; p < processes; p++) {
        counts[p] = loans->borrowed_starts[p + 1] - loans->borrowed_starts[p];
        one_each[p + 1] = p + 1;
    }
    world_swap((world_parcels){counts, one_each}, (world_parcels){loans->lent_starts + 1, one_each},
               sizeof *counts);
    for (size_t p = 0; p < processes; p++)
        loans->lent_starts[p + 1] += loans->lent_starts[p];
    loans->lent = reserve(kept, loans->lent_starts[processes], sizeof *loans->lent);
    world_swap((world_parcels){wanted, loans->borrowed_starts},
               (world_parcels){loans->lent, loans->lent_starts}, sizeof *wanted);
}

void borrow_rows(tensor_block *block, row_loans *loans) {
    polyad_tensor *tensor = &block->tensor;
    const size_t processes = world_size();
    for (int n = 0; n < tensor->order; n++) {
        loans[n] =
            (row_loans){.owned = polyad_pieces(block->outline.tensor.shape[n], processes),
                        .borrowed_starts = reserve(&block->arena, processes + 1, sizeof(size_t)),
                        .lent_starts = reserve(&block->arena, processes + 1, sizeof(size_t))};
        if (n != block->cut.mode && processes > 1) {
            polyad_arena scratch = {0};
            tell_owners(&loans[n], renumber(tensor, n, &loans[n], &scratch), &block->arena,
                        &scratch);
            polyad_arena_release(&scratch);
        }
        tensor->shape[n] = loans[n].owned + loans[n].borrowed_starts[processes];
    }
    /* The data need the entries in the order of mode 0, and in no other. */
    if (loans[0].lent)
        entries_sort(tensor->order, tensor->entries, (uint32_t *)tensor->indices,
                     (double *)tensor->values);
}

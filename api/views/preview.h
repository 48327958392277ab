/* What a preparation would make of one sample. Only that sample goes through the steps, unless one
 * of them needs the others: then all do, or in a large tensor some. */
#ifndef POLYAD_API_VIEWS_PREVIEW_H
#define POLYAD_API_VIEWS_PREVIEW_H

#include "api/prepare/prepare.h"

/* {"slice" (of at most `size` rows and columns), "steps", "warnings", "exact"}. `where` is as for
 * prepare_tensor, but no file is left at its target. NULL comes with a problem. */
json_t *preview_json(const prepare_request *request, const import_request *where, size_t sample,
                     size_t size, api_problem *problem);

#endif

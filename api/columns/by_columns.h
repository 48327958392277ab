/* The copy that a fit needs when its data does not lie in the order that it asks for. */
#ifndef POLYAD_API_COLUMNS_BY_COLUMNS_H
#define POLYAD_API_COLUMNS_BY_COLUMNS_H

#include "api/request.h"

/* The transpose of a dense tensor, with the summary that storing it would give, mapped from an
 * unnamed file in `folder`, or if that is NULL under TMPDIR. */
bool transposed_copy(const polyad_tensor *tensor, const char *folder, polyad_tensor *copy,
                     api_problem *problem);
void transposed_release(const polyad_tensor *copy);

/* request_fit, for a request that may be `by_columns`. Such a one is fitted on that copy. */
bool fit_in_either_order(const job_request *request, const polyad_tensor *tensor,
                         const char *folder, const polyad_monitor *monitor, polyad_result *result,
                         api_problem *problem);

#endif

/* A model's error on the cells that its fit did not see. */
#ifndef POLYAD_CORE_ANALYSIS_HELD_OUT_H
#define POLYAD_CORE_ANALYSIS_HELD_OUT_H

#include "core/analysis/selection.h"

/* Sets the result's `held_out_error` and its parts. Under a loss for which squares mislead, also
 * adds the figures held_out_deviation and held_out_deviation_parts. */
polyad_status polyad_test_on_held_out(const polyad_tensor *tensor,
                                      const polyad_selection *selection, polyad_result *result,
                                      polyad_error *error);

#endif

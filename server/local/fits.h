/* Jobs and studies, run to their end. They read "request", "tensor" and any other tensors that the
 * request names, and "model" and "about" if it starts from a job. */
#ifndef POLYAD_SERVER_LOCAL_FITS_H
#define POLYAD_SERVER_LOCAL_FITS_H

#include "server/local/call.h"

/* Gives "trace", "about" and "model" unless the fit failed, and then its document without ids:
 * "job" has the status, result and error, and follows "rest", which has the other members. "trace"
 * is only good as an input, while this call lasts. The input "trace_points", a number, may ask for
 * a longer one than the service keeps. */
bool local_fit(local_call *call);

/* Gives those for each of the jobs in turn; then "study", and "views": {"validation": {rank: ...},
 * "intervals": ...}, in which each is {"reply"} or {"problem"}. Rank 0 is the recommended one. */
bool local_study(local_call *call);

/* From "trace" to "reply". */
bool local_trace(local_call *call);

/* From "tensor", "about" and "request": {"job", "sample_mode"} to "reply", a request that scores
 * new samples against that job. */
bool local_scoring(local_call *call);

#endif

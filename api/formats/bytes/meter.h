/* Tells an import's caller of the memory that it is about to take. */
#ifndef POLYAD_API_FORMATS_BYTES_METER_H
#define POLYAD_API_FORMATS_BYTES_METER_H

#include "api/problem.h"

typedef struct memory_meter {
    bool (*reserve)(void *context, uint64_t bytes); /* may be NULL */
    void *context;
    uint64_t held, peak; /* only a rise of the peak is reserved */
} memory_meter;

/* `meter` may be NULL in both. */
bool meter_take(memory_meter *meter, uint64_t bytes, api_problem *problem);
void meter_give_back(memory_meter *meter, uint64_t bytes);

#endif

#include "api/formats/bytes/meter.h"

bool meter_take(memory_meter *meter, uint64_t bytes, api_problem *problem) {
    if (!meter)
        return true;
    const uint64_t held = meter->held + bytes;
    if (held > meter->peak) {
        if (meter->reserve && !meter->reserve(meter->context, held - meter->peak))
            return problem_no_memory(problem);
        meter->peak = held;
    }
    meter->held = held;
    return true;
}

void meter_give_back(memory_meter *meter, uint64_t bytes) {
    if (meter)
        meter->held -= bytes;
}

/* A requirement's automaton as an FMU, so that the formula sees the faults only through it.
 * requirement.h defines A, B, NEXT_LEVEL and OUTPUT. */

#include <stdlib.h>

#include "fmi2Functions.h"
#include "requirement.h"

/* The value references are 0 to 5 for the faults' counts, and 6 for the output. */
typedef struct {
    double values[7];
    int level, point;
} Unit;

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logs) {
    return calloc(1, sizeof(Unit));
}

void fmi2FreeInstance(fmi2Component unit) { free(unit); }

fmi2Status fmi2Reset(fmi2Component unit) {
    *(Unit *)unit = (Unit){0};
    return fmi2OK;
}

fmi2Status fmi2SetupExperiment(fmi2Component unit, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component unit) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component unit) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component unit) { return fmi2OK; }

fmi2Status fmi2GetReal(fmi2Component unit, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    while (count--) values[count] = ((Unit *)unit)->values[references[count]];
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component unit, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    while (count--) ((Unit *)unit)->values[references[count]] = values[count];
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component instance, fmi2Real time, fmi2Real step, fmi2Boolean is_final) {
    Unit *unit = instance;
    const double *in = unit->values;
    const struct { int f0, f1, f2, f3, f4, f5; } fault = {in[0], in[1], in[2], in[3], in[4], in[5]};
    int a = A, b = B, point = unit->point++, level = unit->level;
    level = unit->level = NEXT_LEVEL;
    unit->values[6] = OUTPUT;
    return fmi2OK;
}
